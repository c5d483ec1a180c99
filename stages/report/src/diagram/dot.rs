//! Diagrams in Graphviz's language.

use std::fmt::{self, Write};

use super::text::{cut, legal};
use super::{Course, Diagram, Drawing, Line, Shape};
use crate::numbers::count;

/// Graphviz refuses very long strings, and a table of values can make one.
const WIDEST_LINE: f64 = 60.0;

/// One graph, with a cluster for each diagram.
pub fn to_dot(drawing: &Drawing) -> String {
    let is_across = drawing.diagrams.iter().all(|diagram| diagram.course == Course::Across);
    let mut out = format!("digraph perfcast {{\n  rankdir={};\n", if is_across { "LR" } else { "TB" });
    out += "  graph [fontname=Arial];\n  node [fontname=Arial, fontsize=11];\n  edge [fontname=Arial, fontsize=10];\n";
    if drawing.left_out > 0 {
        out += &format!("  label=\"Left out: {}.\";\n", count(drawing.left_out, "diagram"));
    }
    for (number, diagram) in drawing.diagrams.iter().enumerate() {
        cluster(&mut out, number, diagram).expect("a string takes any text");
    }
    out + "}\n"
}

fn cluster(out: &mut String, number: usize, diagram: &Diagram) -> fmt::Result {
    writeln!(out, "  subgraph cluster_{number} {{")?;
    let note = diagram.note.iter().flat_map(|note| note.split_inclusive(". "));
    writeln!(out, "    label={};", quoted([diagram.title.as_str()].into_iter().chain(note)))?;
    for (position, node) in diagram.nodes.iter().enumerate() {
        let label = quoted([&node.name].into_iter().chain(&node.about.caption).map(String::as_str));
        let shape = match node.shape {
            Shape::Work => "box",
            Shape::Step | Shape::Call => "box, style=rounded",
            Shape::Token => "house",
            Shape::Source | Shape::Link => "ellipse",
            Shape::Host => "box3d",
            Shape::Note => "note",
            Shape::Collapsed => "folder",
            Shape::Choice => "hexagon",
            Shape::Bar => "box, style=filled, height=0.2",
            Shape::Start => "point, width=0.2",
            Shape::End => "point, width=0.15, peripheries=2",
        };
        writeln!(out, "    n{number}_{position} [label={label}, shape={shape}];")?;
    }
    for (lane, name) in diagram.lanes.iter().enumerate() {
        write!(out, "    subgraph cluster_{number}_{lane} {{ label={};", quoted([name.as_str()]))?;
        let mut members = (0..diagram.nodes.len()).filter(|position| diagram.nodes[*position].lane == Some(lane));
        members.try_for_each(|position| write!(out, " n{number}_{position};"))?;
        writeln!(out, " }}")?;
    }
    for edge in &diagram.edges {
        let style = match edge.line {
            Line::Flow => "",
            Line::Call => ", style=dashed",
            Line::Link => ", dir=none",
        };
        let label = quoted([edge.label.as_str()]);
        writeln!(out, "    n{number}_{} -> n{number}_{} [label={label}{style}];", edge.from, edge.to)?;
    }
    writeln!(out, "  }}")
}

/// In a label, Graphviz also reads backslashes and HTML entities.
fn quoted<'a>(lines: impl IntoIterator<Item = &'a str>) -> String {
    let escaped = |line| {
        let line: String = cut(line, 1.0, WIDEST_LINE).chars().map(legal).collect();
        line.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
    };
    format!("\"{}\"", lines.into_iter().take(20).map(escaped).collect::<Vec<_>>().join("\\n"))
}
