//! Reads the XMI of modelling tools as UML or as SysML, writes results into it, and writes Papyrus's.
//!
//! Only local names are matched, because tools disagree on namespaces and their prefixes.

mod activity;
mod annotate;
mod annotation;
mod blocks;
mod context;
mod dialects;
mod index;
mod instance;
mod interaction;
mod lanes;
mod lifelines;
mod naming;
mod roles;
mod structure;
mod tag;
mod use_cases;
mod workload;
mod write;

use perfcast_metamodels::collections::{HashMap, HashSet, IndexMap};
use perfcast_metamodels::parameters::Parameters;
use perfcast_metamodels::{Diagnostics, Failed, Name, uml};

pub use self::annotate::annotate;
pub use self::write::{beyond_export, to_xmi};

use self::index::{Index, Metaclass, is_behavior, metaclass};
use self::lifelines::Lifelines;
use self::use_cases::UseCases;
use crate::linked::Files;
use crate::sysml::Library;
use crate::xml::Element;

struct Reader<'d> {
    index: &'d Index<'d>,
    diagnostics: &'d mut Diagnostics,
    classifiers: IndexMap<Element<'d>, Name>,
    /// The classifiers by their own names.
    namesakes: HashMap<String, Vec<Element<'d>>>,
    lifelines: Lifelines<'d>,
    use_cases: UseCases<'d>,
    /// The activities and the interactions.
    behaviors: IndexMap<Element<'d>, Name>,
    signals: IndexMap<Element<'d>, Name>,
    /// The nodes of the activities read so far.
    nodes: HashMap<Element<'d>, Name>,
    /// The actor whose lane each initial node is in.
    actors: HashMap<Element<'d>, Element<'d>>,
    /// The elements whose annotations have gone into the model.
    annotated: HashSet<Element<'d>>,
    /// The steps whose demand is made of those of services.
    with_services: Vec<Name>,
}

/// Whether a model has SysML's blocks, as far as a look at its text can tell.
pub fn has_blocks(text: &str) -> bool {
    let is_applied =
        |(start, _): (usize, &str)| text[start..].split('>').next().is_some_and(|tag| tag.contains("base_Class"));
    text.contains(":Block ") && text.match_indices(":Block ").any(is_applied)
}

pub fn read_uml(files: &Files, diagnostics: &mut Diagnostics) -> Result<uml::Model, Failed> {
    read(files, diagnostics, |reader, root| {
        let classifiers = reader.classifiers();
        let (parameters, activities, mut interactions) =
            (reader.parameters(), reader.activities(), reader.interactions());
        let behavior =
            uml::Behavior { parameters, activities, workloads: reader.workloads(&mut interactions), interactions };
        reader.report_unread_annotations(
            "perfcast takes behavior from activities and sequence diagrams, and from the operations that they call",
        );
        uml::Model { name: root.at().of(naming::label(root)), classifiers, behavior }
    })
}

pub fn read_blocks(files: &Files, diagnostics: &mut Diagnostics) -> Result<(Library, Parameters), Failed> {
    read(files, diagnostics, |reader, root| {
        let library = reader.library(root);
        reader.report_unread_annotations(
            "a model with blocks is read for its parts and flows; for its activities, write `read: { as: uml }`",
        );
        (library, reader.parameters())
    })
}

fn read<T>(
    files: &Files,
    diagnostics: &mut Diagnostics,
    take: impl for<'d> FnOnce(&mut Reader<'d>, Element<'d>) -> T,
) -> Result<T, Failed> {
    dialects::with_index(files, diagnostics, |index, diagnostics| {
        reader(index, diagnostics).map(|(mut reader, root)| take(&mut reader, root))
    })
}

/// A reader, and the element that is the model.
fn reader<'d>(index: &'d Index<'d>, diagnostics: &'d mut Diagnostics) -> Result<(Reader<'d>, Element<'d>), Failed> {
    index.warn_of_repeated_ids(diagnostics);
    // A file that holds one part of a model has that part as its root.
    let Some(root) =
        index.of(Metaclass::Model).chain(index.elements.first().copied()).min_by_key(|element| element.file())
    else {
        let root = index.roots[0];
        let hint = "perfcast reads XMI 1 and 2; of a Papyrus model, give the `.uml` file, and of a profile, a model that applies it";
        return Err(diagnostics.error(&root.at(), format!("there is no UML model in this `{}`", root.name()), hint));
    };
    let (lifelines, use_cases) = (Lifelines::new(index), UseCases::new(index));
    let classifiers = structure::name_classifiers(index, &lifelines);
    let mut namesakes: HashMap<String, Vec<Element>> = HashMap::default();
    for &element in classifiers.keys().filter(|element| {
        !matches!(metaclass(**element), Metaclass::Partition | Metaclass::Lifeline | Metaclass::UseCase)
    }) {
        naming::own_name(element).into_iter().for_each(|name| namesakes.entry(name).or_default().push(element));
    }
    let behaviors = index.elements.iter().copied().filter(|element| is_behavior(*element));
    let behaviors = naming::unique_by(behaviors, |behavior| naming::label(use_cases.name_giver(index, behavior)));
    let signals = naming::unique(index.of(Metaclass::Signal));
    let (nodes, actors, annotated, with_services) = Default::default();
    let reader = Reader {
        index,
        diagnostics,
        classifiers,
        namesakes,
        lifelines,
        use_cases,
        behaviors,
        signals,
        nodes,
        actors,
        annotated,
        with_services,
    };
    Ok((reader, root))
}
