//! The simulation models of Java Modelling Tools: `.jsimg`, `.jsimw`, and the bare `sim` document that its engine runs.

mod read;
mod write;

use quick_xml::Reader;
use quick_xml::events::Event;

pub(crate) use read::read;
pub use write::{Editor, to_jmt};

use crate::Source;

pub(crate) fn is_jmt(source: &Source) -> bool {
    if !source.is_xml() {
        return false;
    }
    let mut reader = Reader::from_str(&source.text);
    loop {
        match reader.read_event() {
            Ok(Event::Start(root) | Event::Empty(root)) => return ["archive", "sim"].contains(&root.name().as_ref()),
            Ok(Event::Eof) | Err(_) => return false,
            Ok(_) => {}
        }
    }
}

/// JMT has no think time. A reference station of this name stands for it, so that an export reads back the same.
fn think_station(class: &str) -> String {
    format!("Think time of {class}")
}

/// The class names of JMT's strategies, with what they are here.
mod strategies {
    use perfcast_metamodels::eqn::{Discipline, Policy};

    pub const QUEUES: [(&str, Discipline); 4] = [
        ("TailStrategy", Discipline::Fcfs),
        ("HeadStrategy", Discipline::Lcfs),
        ("TailStrategyPriority", Discipline::Priority),
        ("FCFSPRStrategyPriority", Discipline::Preemptive),
    ];

    /// Each also has the name that JMT's editors know it by.
    pub const ROUTES: [(&str, &str, Policy); 5] = [
        ("RoundRobinStrategy", "Round Robin", Policy::RoundRobin),
        ("ShortestQueueLengthRoutingStrategy", "Join the Shortest Queue (JSQ)", Policy::ShortestQueue),
        ("LeastUtilizationRoutingStrategy", "Least Utilization", Policy::LeastUtilized),
        ("ShortestResponseTimeRoutingStrategy", "Shortest Response Time", Policy::ShortestResponse),
        ("FastestServiceRoutingStrategy", "Fastest Service", Policy::FastestService),
    ];
}
