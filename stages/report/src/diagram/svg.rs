//! Diagrams as SVG.

use std::fmt::{self, Display, Write};

use graphlay::{EdgeRoute, Layout, Placement, Point, Rect};

use super::layout::{Face, LINE, Layouts, NAME_SIZE, SMALL_SIZE, label};
use super::text::{cut, legal, width, wrap};
use super::{Diagram, Drawing, Edge, Line, Node, Shape};
use crate::numbers::count;

pub const STYLE: &str = include_str!("diagram.css");
const MARGIN: f64 = 12.0;
const LANE_HEAD: f64 = 40.0;

/// The elements of one diagram, from the origin to its size.
#[derive(Default)]
pub struct Picture {
    pub body: String,
    pub width: f64,
    pub height: f64,
}

/// Displays text so that it stays text.
struct Escaped<'a>(&'a str);

/// One document with the diagrams below each other.
pub fn to_svg(drawing: &Drawing) -> String {
    let (mut body, mut wide, mut top) = (String::new(), 0.0, 0.0);
    let mut line = |body: &mut String, top: &mut f64, class: &str, size: f64, text: &str| {
        *top += size * 1.7;
        wide = f64::max(wide, width(text, size) + 2.0 * MARGIN);
        *body += &format!("<text class=\"{class}\" x=\"{MARGIN}\" y=\"{top:.0}\">{}</text>\n", Escaped(text));
    };
    let (mut layouts, mut widest) = (Layouts::default(), 0.0);
    for diagram in &drawing.diagrams {
        line(&mut body, &mut top, "title", 16.0, &cut(&diagram.title, 16.0, 900.0));
        diagram.note.iter().for_each(|note| line(&mut body, &mut top, "remark", SMALL_SIZE, note));
        let picture = picture(diagram, &mut layouts);
        body += &format!("<g transform=\"translate(0 {top:.0})\">\n{}</g>\n", picture.body);
        (top, widest) = (top + picture.height, f64::max(widest, picture.width));
    }
    if drawing.left_out > 0 {
        line(&mut body, &mut top, "remark", SMALL_SIZE, &format!("Left out: {}.", count(drawing.left_out, "diagram")));
    }
    let (wide, tall) = (f64::max(wide, widest).ceil(), (top + MARGIN).ceil());
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"diagram\" width=\"{wide}\" height=\"{tall}\" viewBox=\"0 0 {wide} {tall}\">\n\
        <style>\n{STYLE}</style>\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{body}</svg>\n"
    )
}

/// Its boxes come in the order of the diagram's nodes.
pub fn picture(diagram: &Diagram, layouts: &mut Layouts) -> Picture {
    let faces: Vec<Face> = diagram.nodes.iter().map(Face::of).collect();
    let Some(layout) = layouts.of(diagram, &faces).filter(|_| !faces.is_empty()) else {
        let body =
            format!("<text class=\"remark\" x=\"{MARGIN}\" y=\"20\">There is nothing that can be drawn.</text>\n");
        return Picture { body, width: 220.0, height: 32.0 };
    };
    let Rect { min, max } = bounds(diagram, layout);
    let mut body = format!("<g transform=\"translate({:.1} {:.1})\">\n", MARGIN - min.x, MARGIN - min.y);
    draw(&mut body, diagram, &faces, layout).expect("a string takes any text");
    body += "</g>\n";
    Picture { body, width: (max.x - min.x + 2.0 * MARGIN).ceil(), height: (max.y - min.y + 2.0 * MARGIN).ceil() }
}

/// The layout's own bounds leave out the lanes and the labels' widths.
fn bounds(diagram: &Diagram, layout: &Layout) -> Rect {
    let labels = diagram.edges.iter().zip(&layout.edges).filter_map(|(edge, route)| label_box(edge, route));
    let lanes = layout.lanes.iter().map(|lane| lane_box(lane.rect));
    labels.chain(lanes).fold(layout.bounds, |all, own| Rect {
        min: Point::new(all.min.x.min(own.min.x), all.min.y.min(own.min.y)),
        max: Point::new(all.max.x.max(own.max.x), all.max.y.max(own.max.y)),
    })
}

fn lane_box(Rect { min, max }: Rect) -> Rect {
    Rect { min: Point::new(min.x, min.y - LANE_HEAD), max: Point::new(max.x, max.y + 6.0) }
}

fn label_box(edge: &Edge, route: &EdgeRoute) -> Option<Rect> {
    let size = graphlay::Size::new(width(&label(&edge.label), SMALL_SIZE) + 4.0, LINE - 1.0);
    route.label_anchor.map(|anchor| Rect::from_center(anchor, size))
}

fn draw(out: &mut String, diagram: &Diagram, faces: &[Face], layout: &Layout) -> fmt::Result {
    for lane in &layout.lanes {
        let own = lane_box(lane.rect);
        let name = lane.group.and_then(|group| diagram.lanes.get(group.0 as usize)).map_or("(no lane)", String::as_str);
        write!(out, "<g class=\"lane\"><title>{}</title>", Escaped(name))?;
        rectangle(out, own, 0.0)?;
        for (line, number) in wrap(name, NAME_SIZE, own.width() - 8.0, 2).iter().zip(0..) {
            text(out, "name", own.min.x + own.width() / 2.0, own.min.y + 17.0 + f64::from(number) * LINE, line)?;
        }
        out.push_str("</g>\n");
    }
    let edges = || diagram.edges.iter().zip(&layout.edges);
    edges().try_for_each(|(edge, route)| arrow(out, edge.line, &route.points))?;
    for (edge, own) in edges().filter_map(|(edge, route)| Some((edge, label_box(edge, route)?))) {
        write!(out, "<g class=\"label\"><title>{}</title>", Escaped(&edge.label))?;
        rectangle(out, own, 3.0)?;
        text(out, "small", own.min.x + own.width() / 2.0, own.max.y - 3.0, &label(&edge.label))?;
        out.push_str("</g>\n");
    }
    diagram.nodes.iter().zip(faces).zip(&layout.nodes).try_for_each(|((own, face), place)| node(out, own, face, place))
}

fn arrow(out: &mut String, line: Line, points: &[Point]) -> fmt::Result {
    let [.., before, tip] = points else { return Ok(()) };
    write!(out, "<polyline class=\"edge{}\" points=\"", if line == Line::Call { " dashed" } else { "" })?;
    points.iter().try_for_each(|point| write!(out, "{:.0},{:.0} ", point.x, point.y))?;
    out.push_str("\"/>");
    // A marker would need an id, and a browser does not draw one that is defined in a hidden tab.
    let length = (tip.x - before.x).hypot(tip.y - before.y);
    if line != Line::Link && length > 0.0 {
        let (x, y) = ((tip.x - before.x) / length, (tip.y - before.y) / length);
        let (back_x, back_y, across_x, across_y) = (-8.0 * x - 3.5 * y, -8.0 * y + 3.5 * x, 7.0 * y, -7.0 * x);
        let path = format!("M{:.0} {:.0}l{back_x:.1} {back_y:.1} {across_x:.1} {across_y:.1}z", tip.x, tip.y);
        write!(out, "<path class=\"tip\" d=\"{path}\"/>")?;
    }
    writeln!(out)
}

fn node(out: &mut String, node: &Node, face: &Face, place: &Placement) -> fmt::Result {
    let (class, radius) = match node.shape {
        Shape::Work => ("work", 6.0),
        Shape::Step => ("step", 6.0),
        Shape::Call => ("call", 6.0),
        Shape::Token => ("token", 6.0),
        Shape::Source => ("source", 14.0),
        Shape::Host => ("host", 1.0),
        Shape::Link => ("link", 14.0),
        Shape::Note => ("token", 1.0),
        Shape::Collapsed => ("collapsed", 2.0),
        Shape::Choice => ("choice", 0.0),
        Shape::Bar => ("bar", 2.0),
        Shape::Start => ("start", 11.0),
        Shape::End => ("end", 11.0),
    };
    write!(out, "<g class=\"node {class}\"><title>{}", Escaped(&node.name))?;
    node.about.caption.iter().chain(&node.about.more).try_for_each(|line| write!(out, "\n{}", Escaped(line)))?;
    for origin in node.about.origins.iter().filter(|origin| !origin.is_value) {
        write!(out, "\nFrom {} by {}", Escaped(&origin.subject), origin.rule)?;
    }
    out.push_str("</title>");
    let (own, Point { x, y }) = (Rect::from_center(place.center, face.size), place.center);
    if node.shape == Shape::Choice {
        let (side, half) = (own.width() - 20.0, own.height() / 2.0);
        let outline = format!("M{:.1} {y:.1}l10 -{half}h{side:.0}l10 {half} -10 {half}h-{side:.0}z", own.min.x);
        write!(out, "<path d=\"{outline}\"/>")?;
    } else {
        rectangle(out, own, radius)?;
    }
    if node.shape == Shape::End {
        write!(out, "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"6\"/>")?;
    }
    let top = y - (face.name.len() + face.caption.len()) as f64 * LINE / 2.0 + 11.0;
    let lines = face.name.iter().map(|line| ("name", line)).chain(face.caption.iter().map(|line| ("small", line)));
    lines.zip(0..).try_for_each(|((class, line), number)| text(out, class, x, top + f64::from(number) * LINE, line))?;
    writeln!(out, "</g>")
}

fn rectangle(out: &mut String, own: Rect, radius: f64) -> fmt::Result {
    let (Point { x, y }, wide, tall) = (own.min, own.width(), own.height());
    write!(out, "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{wide:.1}\" height=\"{tall:.1}\" rx=\"{radius}\"/>")
}

fn text(out: &mut String, class: &str, x: f64, y: f64, text: &str) -> fmt::Result {
    write!(out, "<text class=\"{class}\" x=\"{x:.0}\" y=\"{y:.0}\">{}</text>", Escaped(text))
}

impl Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.chars().try_for_each(|character| match legal(character) {
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '&' => f.write_str("&amp;"),
            other => f.write_char(other),
        })
    }
}
