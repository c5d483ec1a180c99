//! What a rival is asked to simulate: its command line, and the constants of the three models in `../models`.

use std::env;

const USAGE: &str = "arguments: m1 HORIZON | m2 HORIZON USERS | m3 HORIZON USERS, with positive numbers";

/// Mean times of m1, in seconds.
pub mod m1 {
    pub const INTERARRIVAL: f64 = 1.0 / 0.9;
    pub const DEMAND: f64 = 1.0;
}

/// Mean times of m2, in seconds, and its routing after the processor.
pub mod m2 {
    pub const THINK: f64 = 1.0;
    pub const CPU_DEMAND: f64 = 0.005;
    pub const DISK_DEMANDS: [f64; 2] = [0.003, 0.005];
    /// A uniform draw below this ends the request.
    pub const END_BELOW: f64 = 0.1;
    /// A uniform draw from this up goes to the second disk, and the rest to the first.
    pub const SECOND_DISK_FROM: f64 = 0.7;
}

/// Mean times of m3, in seconds.
pub mod m3 {
    pub const THINK: f64 = 10.0;

    /// Twice what the processor could serve if nobody waited.
    pub fn demand(users: u32) -> f64 {
        2.0 * THINK / f64::from(users)
    }
}

#[derive(Clone, Copy)]
pub enum Model {
    SingleQueue,
    CentralServer { users: u32 },
    Crowd { users: u32 },
}

pub struct Task {
    pub model: Model,
    /// Simulated seconds.
    pub horizon: f64,
}

impl Task {
    /// Reads the command line. The error is the usage text.
    pub fn from_arguments() -> Result<Self, &'static str> {
        let arguments: Option<Vec<String>> = env::args_os().skip(1).map(|word| word.into_string().ok()).collect();
        arguments.as_deref().and_then(Self::parse).ok_or(USAGE)
    }

    fn parse(arguments: &[String]) -> Option<Self> {
        let [name, horizon, rest @ ..] = arguments else { return None };
        let count = |text: &str| text.parse().ok().filter(|&users: &u32| users > 0);
        let model = match (name.as_str(), rest) {
            ("m1", []) => Model::SingleQueue,
            ("m2", [users]) => Model::CentralServer { users: count(users)? },
            ("m3", [users]) => Model::Crowd { users: count(users)? },
            _ => return None,
        };
        let horizon = horizon.parse().ok().filter(|time: &f64| time.is_finite() && *time > 0.0)?;
        Some(Self { model, horizon })
    }
}
