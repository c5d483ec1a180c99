//! Sizes the boxes and places them. This is the only module that knows the layout crate's input.

use graphlay::{
    CycleStrategy, Direction, Effort, Graph, GroupId, GroupLanes, Layout, LayoutOptions, NodeId, PortSides, Size,
};

use super::text::{cut, width, wrap};
use super::{Course, Diagram, Node, Shape};

pub const NAME_SIZE: f64 = 12.5;
pub const SMALL_SIZE: f64 = 11.0;
pub const LINE: f64 = 14.5;
const BOX_WIDTH: f64 = 176.0;
const WIDEST_LABEL: f64 = 130.0;
const DOT: f64 = 22.0;
const NARROWEST_LANE: f64 = 84.0;
const MOST_CAPTION_LINES: usize = 9;

/// The text of a box, as it fits.
pub struct Face {
    pub name: Vec<String>,
    pub caption: Vec<String>,
    pub size: Size,
}

/// The layouts made so far. A stage often changes a diagram's text and not its form.
#[derive(Default)]
pub struct Layouts(Vec<(Graph, Course, Option<Layout>)>);

impl Face {
    pub fn of(node: &Node) -> Face {
        let (room, caption) = match node.shape {
            Shape::Start | Shape::End => return Face { name: vec![], caption: vec![], size: Size::new(DOT, DOT) },
            Shape::Choice | Shape::Source | Shape::Link => (BOX_WIDTH - 30.0, &node.about.caption[..]),
            _ => (BOX_WIDTH - 14.0, &node.about.caption[..]),
        };
        let name = wrap(&node.name, NAME_SIZE, room, 3);
        let mut lines: Vec<_> =
            caption.iter().take(MOST_CAPTION_LINES).map(|line| cut(line, SMALL_SIZE, room)).collect();
        lines.extend((caption.len() > lines.len()).then(|| "…".to_owned()));
        let widths =
            name.iter().map(|line| width(line, NAME_SIZE)).chain(lines.iter().map(|line| width(line, SMALL_SIZE)));
        let wide = match node.shape {
            Shape::Choice => (widths.fold(50.0, f64::max) + 34.0).ceil(),
            Shape::Step if lines.is_empty() => (widths.fold(70.0, f64::max) + 14.0).ceil(),
            _ => BOX_WIDTH,
        };
        let padding = if node.shape == Shape::Bar { 8.0 } else { 13.0 };
        let size = Size::new(wide, (name.len() + lines.len()) as f64 * LINE + padding);
        Face { name, caption: lines, size }
    }
}

pub fn label(text: &str) -> String {
    cut(text, SMALL_SIZE, WIDEST_LABEL)
}

impl Layouts {
    /// None if the layout crate refuses the graph.
    pub(super) fn of(&mut self, diagram: &Diagram, faces: &[Face]) -> Option<&Layout> {
        let graph = graph(diagram, faces);
        let known = self.0.iter().position(|(own, course, _)| (own, *course) == (&graph, diagram.course));
        let position = known.unwrap_or_else(|| {
            let layout = graphlay::layout(&graph, &options(diagram)).ok();
            self.0.push((graph, diagram.course, layout));
            self.0.len() - 1
        });
        self.0[position].2.as_ref()
    }
}

fn graph(diagram: &Diagram, faces: &[Face]) -> Graph {
    let nodes = diagram.nodes.iter().zip(faces).map(|(node, face)| {
        // A lane that holds only dots still needs room for its name.
        let is_dot = face.name.is_empty();
        let is_alone = is_dot
            && node.lane.is_some()
            && diagram.nodes.iter().zip(faces).all(|(other, face)| other.lane != node.lane || face.name.is_empty());
        graphlay::Node {
            size: if is_alone { Size::new(NARROWEST_LANE, DOT) } else { face.size },
            shape: if is_dot { graphlay::Shape::Ellipse } else { graphlay::Shape::default() },
            group: node.lane.map(|lane| GroupId(lane as u32)),
            port_sides: is_alone.then_some(PortSides::FacingOnly),
            ..graphlay::Node::default()
        }
    });
    let edges = diagram.edges.iter().map(|edge| graphlay::Edge {
        // In steps, so that a label that changes a little leaves the layout as it is.
        label_size: (!edge.label.is_empty())
            .then(|| Size::new(((width(&label(&edge.label), SMALL_SIZE) + 6.0) / 16.0).ceil() * 16.0, LINE)),
        thickness: 1.0,
        ..graphlay::Edge::new(NodeId(edge.from as u32), NodeId(edge.to as u32))
    });
    Graph { nodes: nodes.collect(), edges: edges.collect() }
}

fn options(diagram: &Diagram) -> LayoutOptions {
    let mut options = LayoutOptions::layered_default();
    (options.direction, options.spacing.layer_gap) = match diagram.course {
        // In a narrow gap, a label would hide its arrow's tip.
        Course::Down if diagram.edges.iter().any(|edge| !edge.label.is_empty()) => (Direction::TopBottom, 42.0),
        Course::Down => (Direction::TopBottom, 30.0),
        Course::Across => (Direction::LeftRight, 60.0),
    };
    let spacing = &mut options.spacing;
    (spacing.node_gap, spacing.dummy_gap, spacing.stub, spacing.edge_label_margin) = (26.0, 18.0, 12.0, 28.0);
    (spacing.isolated_gap, spacing.isolated_max_columns) = (22.0, 4);
    options.cycles.strategy = CycleStrategy::FollowFlow;
    options.effort = Effort::Fast;
    if !diagram.lanes.is_empty() {
        options.order.group_lanes = GroupLanes::Strict;
    }
    options
}
