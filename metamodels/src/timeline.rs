//! What the jobs of one replication did, and when.

/// The limit on the spans of a timeline.
pub const MOST_SPANS: usize = 100_000;

#[derive(Clone, Debug, Default)]
pub struct Timeline {
    pub workloads: Vec<String>,
    /// The name of each node, and of the station or pool that it uses.
    pub nodes: Vec<(String, Option<String>)>,
    pub failures: Vec<String>,
    /// In the order in which they ended.
    pub spans: Vec<Span>,
}

#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub activity: Activity,
    pub workload: u16,
    /// Unique among the jobs that exist at one time.
    pub job: u32,
    /// When the job's request arrived.
    pub arrived: f64,
    pub start: f64,
    pub end: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Activity {
    Request {
        failure: Option<u32>,
    },
    /// A call or a loop.
    Flow {
        node: u32,
    },
    Visit {
        node: u32,
        service: f64,
    },
    Delay {
        node: u32,
    },
    /// For the tokens of a pool.
    Wait {
        node: u32,
    },
}
