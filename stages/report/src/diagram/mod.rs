//! Models as diagrams of boxes and arrows, in SVG and in DOT.
//!
//! Each kind of model has a module that drafts its diagrams. A draft is cut down to a readable size before anything
//! in it is described or laid out, so a [`Drawing`] is small whatever the model's size.

mod deployment;
mod dot;
mod draft;
mod layout;
mod network;
mod origin;
mod palladio;
mod svg;
mod system;
mod text;
mod uml;

use perfcast_metamodels::Model;
use serde::Serialize;

pub use dot::to_dot;
pub(crate) use layout::Layouts;
pub(crate) use origin::Reading;
pub use svg::to_svg;
pub(crate) use svg::{STYLE, picture};

use self::draft::Plan;
use self::origin::{Origin, Origins};

/// What a diagram shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum View {
    /// Parts or components, and what connects them.
    System,
    /// Hosts, what runs on them, and networks.
    Deployment,
    Activities,
    Network,
}

/// Which of a model's diagrams to draw.
#[derive(Clone, Copy)]
pub struct Selection<'a> {
    pub view: Option<View>,
    pub title: Option<&'a str>,
    pub most: usize,
}

/// The diagrams of one model.
pub struct Drawing {
    pub(crate) diagrams: Vec<Diagram>,
    /// The diagrams that were past the limit.
    pub left_out: usize,
    pub(crate) readings: Vec<Reading>,
    origins: Origins,
}

#[derive(PartialEq)]
pub(crate) struct Diagram {
    pub title: String,
    /// What has been collapsed or cut.
    pub note: Option<String>,
    pub nodes: Vec<Node>,
    edges: Vec<Edge>,
    lanes: Vec<String>,
    course: Course,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Course {
    Down,
    Across,
}

#[derive(PartialEq, Serialize)]
pub(crate) struct Node {
    name: String,
    #[serde(skip)]
    shape: Shape,
    #[serde(skip)]
    lane: Option<usize>,
    about: About,
    /// Of a collapsed box, the first of the nodes that it stands for.
    members: Vec<Node>,
}

#[derive(Default, PartialEq, Serialize)]
struct About {
    /// The lines under the name.
    caption: Vec<String>,
    /// The lines that only selecting it shows.
    more: Vec<String>,
    origins: Vec<Origin>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    /// Takes time at a resource.
    Work,
    /// Takes time, or none, without one.
    Step,
    Call,
    /// Takes or gives a token or a signal.
    Token,
    /// Where requests come from.
    Source,
    Host,
    Link,
    Note,
    Collapsed,
    Choice,
    Bar,
    Start,
    End,
}

#[derive(PartialEq)]
struct Edge {
    from: usize,
    to: usize,
    line: Line,
    label: String,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Line {
    Flow,
    /// Into a flow that is called or nested.
    Call,
    /// Without a direction.
    Link,
}

impl Drawing {
    /// `source` is the drawing of the model that this one was made from. It knows where the elements came from.
    pub fn of(model: &Model, source: Option<&Drawing>, selection: Selection) -> Drawing {
        let origins = Origins::of(model, source.map(|source| &source.origins));
        let mut plans = plans(model, &origins);
        plans.retain(|plan| {
            selection.view.is_none_or(|view| view == plan.view) && selection.title.is_none_or(|own| own == plan.title)
        });
        let left_out = plans.len().saturating_sub(selection.most);
        let diagrams = plans.into_iter().take(selection.most).map(Plan::carry_out).collect();
        Drawing { diagrams, left_out, readings: origin::readings(model), origins }
    }

    pub fn is_empty(&self) -> bool {
        self.diagrams.is_empty()
    }
}

/// The view and the title of each diagram that a model has.
pub fn contents(model: &Model) -> Vec<(View, String)> {
    plans(model, &Origins::default()).into_iter().map(|plan| (plan.view, plan.title)).collect()
}

fn plans<'m>(model: &'m Model, origins: &'m Origins) -> Vec<Plan<'m>> {
    match model {
        Model::Sysml(system) => vec![system::parts(system, None)],
        Model::Partition(partition) => vec![system::parts(&partition.system, Some(partition))],
        Model::Profile(profile) => vec![system::federates(profile)],
        Model::Federation(design) => uml::model(&design.uml),
        Model::Uml(model) => uml::model(model),
        Model::Pcm(model) => palladio::model(model),
        Model::Platform(schema) => {
            deployment::of_platform(schema, origins).into_iter().chain(uml::behavior(&schema.behavior)).collect()
        }
        Model::Topology(topology) => network::plans(topology, origins),
        Model::Eqn(network) => network::plans(network, origins),
        Model::Results(_) => Vec::new(),
    }
}

impl About {
    fn caption(lines: impl IntoIterator<Item = String>) -> About {
        About { caption: lines.into_iter().collect(), ..About::default() }
    }
}
