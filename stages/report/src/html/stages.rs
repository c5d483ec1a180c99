//! A tab for each stage, with its model's diagrams.

use perfcast_metamodels::{Kind, enumerate};
use serde::Serialize;

use crate::diagram::{Diagram, Drawing, Layouts, Node, Selection, picture};
use crate::numbers::count;

/// What a report draws of each model.
pub const DIAGRAMS: Selection = Selection { view: None, title: None, most: 10 };

/// What is kept of a stage's model.
pub struct StageModel {
    /// From 1, as in the name of its file.
    pub number: usize,
    pub label: String,
    pub kind: Kind,
    /// The number of the stage whose model it was made from.
    pub source: Option<usize>,
    pub drawing: Drawing,
}

#[derive(Serialize)]
pub struct Tab<'a> {
    number: usize,
    label: &'a str,
    about: &'static str,
    notes: Vec<String>,
    sheets: Vec<Sheet<'a>>,
}

#[derive(Serialize)]
struct Sheet<'a> {
    title: &'a str,
    note: Option<&'a str>,
    svg: String,
    width: u32,
    height: u32,
    nodes: &'a [Node],
}

/// The stage with this number, then those that its model was made from.
pub fn lineage(stages: &[StageModel], last: Option<usize>) -> Vec<&StageModel> {
    let find = |number: Option<usize>| stages.iter().find(|stage| Some(stage.number) == number);
    let earlier = |stage: &&StageModel| find(stage.source.filter(|source| *source < stage.number));
    std::iter::successors(find(last), earlier).collect()
}

pub fn tabs<'a>(stages: &'a [StageModel], lineage: &[&StageModel]) -> Vec<Tab<'a>> {
    let mut layouts = Layouts::default();
    let mut tabs = Vec::new();
    for StageModel { number, label, kind, source, drawing } in stages {
        let source = stages.iter().find(|other| Some(other.number) == *source);
        let is_old = |diagram: &&Diagram| source.is_some_and(|source| source.drawing.diagrams.contains(diagram));
        let (mut old, mut new): (Vec<_>, Vec<_>) = drawing.diagrams.iter().partition(is_old);
        if new.is_empty() && !old.is_empty() {
            new.push(old.remove(0));
        }
        let mut notes = Vec::from_iter(drawing.is_empty().then(|| "The model has nothing to draw.".to_owned()));
        if lineage.iter().all(|own| own.number != *number) {
            notes.push("The results in this report do not come from this stage's model.".to_owned());
        }
        if let Some(source) = source.filter(|_| !old.is_empty()) {
            let titles = enumerate(old.iter().map(|diagram| &diagram.title));
            notes.push(format!("Unchanged from stage {}, {}: {titles}.", source.number, source.label));
        }
        if drawing.left_out > 0 {
            let more = count(drawing.left_out, "more diagram");
            notes.push(format!(
                "The model has {more}. To draw them, give the stage's file to perfcast inspect --format svg."
            ));
        }
        let sheets = new.into_iter().map(|diagram| {
            let picture = picture(diagram, &mut layouts);
            let (width, height) = (picture.width as u32, picture.height as u32);
            Sheet {
                title: &diagram.title,
                note: diagram.note.as_deref(),
                svg: picture.body,
                width,
                height,
                nodes: &diagram.nodes,
            }
        });
        tabs.push(Tab { number: *number, label, about: about(*kind), notes, sheets: sheets.collect() });
    }
    tabs
}

fn about(kind: Kind) -> &'static str {
    match kind {
        Kind::Sysml => "The system: its parts, and the flows of jobs between them.",
        Kind::Partition => "The system's parts, split into federates.",
        Kind::Profile => "What each federate does in a run, and the events that it sends.",
        Kind::Federation => "The federation as a UML design.",
        Kind::Uml => "The UML model, with the annotations that bear on performance.",
        Kind::Pcm => "The Palladio model.",
        Kind::Platform => "The hosts, the networks between them, and what runs where.",
        Kind::Topology => "The queueing network, with its numbers still as the model's tags.",
        Kind::Eqn => "The queueing network, with its distributions.",
        Kind::Results => "The results.",
    }
}
