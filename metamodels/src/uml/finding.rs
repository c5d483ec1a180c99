//! Results, by the element of the user's file that they are about.

use crate::Name;
use crate::results::Metric;

pub struct Finding {
    /// Its location tells the file.
    pub element: Name,
    pub id: Option<String>,
    pub subject: Subject,
    pub metrics: Vec<Metric>,
}

#[derive(PartialEq, Eq)]
pub enum Subject {
    /// With the id of the use case that it describes.
    Scenario {
        use_case: Option<String>,
    },
    Step,
    Host,
    /// Its figures are those of its busiest direction.
    Network,
    Pool,
}
