//! Reads the XMI that Eclipse UML2 and Papyrus save, with MARTE annotations, as UML or as SysML, and writes it.
//!
//! Only local names are matched, because tools disagree on namespaces and their prefixes.

mod activity;
mod annotation;
mod blocks;
mod index;
mod lanes;
mod naming;
mod structure;
mod workload;
mod write;

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;
use perfcast_metamodels::parameters::Parameters;
use perfcast_metamodels::{Diagnostics, Failed, Name, uml};

pub use self::write::to_xmi;

use self::index::{Index, Metaclass};
use crate::Source;
use crate::sysml::Library;
use crate::xml::{Document, Element};

struct Reader<'d> {
    index: &'d Index<'d>,
    diagnostics: &'d mut Diagnostics,
    classifiers: IndexMap<Element<'d>, Name>,
    activities: IndexMap<Element<'d>, Name>,
    signals: IndexMap<Element<'d>, Name>,
    /// The nodes of the activities read so far.
    nodes: HashMap<Element<'d>, Name>,
    /// The actor whose lane each initial node is in.
    actors: HashMap<Element<'d>, Element<'d>>,
    /// The elements whose annotations have gone into the model.
    annotated: HashSet<Element<'d>>,
}

/// Whether a model has SysML's blocks, as far as a look at its text can tell.
pub fn has_blocks(text: &str) -> bool {
    let is_applied =
        |(start, _): (usize, &str)| text[start..].split('>').next().is_some_and(|tag| tag.contains("base_Class"));
    text.match_indices(":Block ").any(is_applied)
}

pub fn read_uml(source: &Source, diagnostics: &mut Diagnostics) -> Result<uml::Model, Failed> {
    read(source, diagnostics, |reader, root| {
        let classifiers = reader.classifiers();
        let (parameters, activities) = (reader.parameters(), reader.activities());
        let behavior = uml::Behavior { parameters, activities, workloads: reader.workloads() };
        reader.report_unread_annotations(
            "perfcast takes behavior from activities, and from the operations that they call",
        );
        uml::Model { name: root.at().of(naming::label(root)), classifiers, behavior }
    })
}

pub fn read_blocks(source: &Source, diagnostics: &mut Diagnostics) -> Result<(Library, Parameters), Failed> {
    read(source, diagnostics, |reader, root| {
        let library = reader.library(root);
        reader.report_unread_annotations(
            "a model with blocks is read for its parts and flows; for its activities, write `read: { as: uml }`",
        );
        (library, reader.parameters())
    })
}

fn read<T>(
    source: &Source,
    diagnostics: &mut Diagnostics,
    take: impl for<'d> FnOnce(&mut Reader<'d>, Element<'d>) -> T,
) -> Result<T, Failed> {
    let document = Document::parse(source, diagnostics)?;
    let index = Index::new(document.root(), diagnostics);
    let Some(root) = index.of(Metaclass::Model).next() else {
        let root = document.root();
        let hint = "perfcast reads XMI 2 as Papyrus and other Eclipse UML2 tools save it, in the `.uml` file";
        return Err(diagnostics.error(&root.at(), format!("there is no UML 2 model in this `{}`", root.name()), hint));
    };
    let mut reader = Reader {
        index: &index,
        diagnostics,
        classifiers: structure::name_classifiers(&index),
        activities: naming::unique(index.of(Metaclass::Activity)),
        signals: naming::unique(index.of(Metaclass::Signal)),
        nodes: HashMap::new(),
        actors: HashMap::new(),
        annotated: HashSet::new(),
    };
    Ok(take(&mut reader, root))
}
