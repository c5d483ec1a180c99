//! Writes results into copies of the files that a model was read from.

mod carriers;
mod edits;
mod values;

use std::path::{Path, PathBuf};

use perfcast_metamodels::collections::{HashMap, HashSet, IndexMap, IndexSet};
use perfcast_metamodels::marte::{Declaration, Direction};
use perfcast_metamodels::results::{ElementKind, Metric};
use perfcast_metamodels::uml::{Finding, Subject};
use perfcast_metamodels::{Diagnostics, Failed, Location, Name, enumerate};

use self::carriers::{Carriers, OWN_ID, Values, carrier};
use self::edits::Slot;
use self::values::{Request, fitting_unit, is_own, measure, request, text};
use super::annotation::is_spt;
use super::dialects;
use super::index::{Index, is_definition, specification};
use super::naming::label;
use super::tag::{TagName, has_tag, tags};
use crate::encoding::Splice;
use crate::files::spliced_copy;
use crate::linked::Files;
use crate::xml::Element;

/// One value of a result tag in the file.
struct Stored<'d> {
    tag: TagName,
    text: &'d str,
    slot: Slot<'d>,
    at: Location,
    /// The application or the comment that has it.
    owner: Element<'d>,
}

fn stored<'d>(index: &Index<'d>, base: Element<'d>) -> Vec<Stored<'d>> {
    let mut all = Vec::new();
    for &application in index.applied_to(base) {
        for attribute in application.attributes().filter(|attribute| attribute.prefix.is_none()) {
            let slot = Slot::Attribute(application, attribute);
            all.push(Stored {
                tag: TagName::of(attribute.name),
                text: attribute.value.trim(),
                slot,
                at: attribute.at(),
                owner: application,
            });
        }
        for child in application.children().filter(is_definition) {
            let holder = child.written();
            let attribute = holder.attribute("dataValue").or(holder.attribute("value"));
            let slot = attribute.map_or(Slot::Content(holder), |attribute| Slot::Attribute(holder, attribute));
            all.push(Stored {
                tag: TagName::of(child.name()),
                text: child.text(),
                slot,
                at: child.at(),
                owner: application,
            });
        }
    }
    for comment in base
        .children_named("ownedComment")
        .filter(|comment| comment.prefixed("id").is_some_and(|id| id.starts_with(OWN_ID)))
    {
        if let Some((name, text)) = specification(comment).and_then(|body| body.split_once('=')) {
            all.push(Stored {
                tag: TagName::of(name),
                text,
                slot: Slot::Comment(comment, name),
                at: comment.at(),
                owner: comment,
            });
        }
    }
    all.retain(|stored| measure(stored.tag).is_some());
    all
}

struct Annotator<'d> {
    index: &'d Index<'d>,
    carriers: Carriers<'d>,
    is_spt: bool,
    /// The variables that the model declares with `out$`.
    outputs: HashSet<String>,
    answered: HashSet<Location>,
    placeless: IndexSet<Name>,
    diagnostics: &'d mut Diagnostics,
}

/// Gives the new bytes of each of the model's files.
pub fn annotate(
    files: &Files,
    findings: &[Finding],
    diagnostics: &mut Diagnostics,
) -> Result<Vec<(PathBuf, Vec<u8>)>, Failed> {
    let splices = dialects::with_index(files, diagnostics, |index, diagnostics| splices(index, findings, diagnostics))?;
    copies(files, splices, diagnostics)
}

/// The changes to each source.
fn splices<'d>(
    index: &'d Index<'d>,
    findings: &[Finding],
    diagnostics: &'d mut Diagnostics,
) -> Result<Vec<Vec<Splice>>, Failed> {
    let declared =
        index.applications.iter().flat_map(|application| tags(*application)).filter(|tag| tag.tag == TagName::Context);
    let declared = declared.flat_map(|tag| Declaration::list(&tag.text).unwrap_or_default());
    let outputs =
        declared.filter(|variable| variable.direction == Direction::Out).map(|variable| variable.name).collect();
    // A model of UML 1 with no numbers of its own gets the profile of its time.
    let has_marte = index
        .applications
        .iter()
        .any(|application| has_tag(*application, |tag| tag.is_telling() && !tag.is_spt_input()));
    let is_spt = !has_marte
        && (dialects::is_uml1(index.roots[0].written())
            || index.elements.iter().any(|element| is_spt(index, *element)));
    let (carriers, answered, placeless) = (Carriers::new(index), HashSet::default(), IndexSet::default());
    let mut annotator = Annotator { index, carriers, is_spt, outputs, answered, placeless, diagnostics };
    let roots: HashMap<&str, Element> = index.roots.iter().map(|root| (&*root.source().name, *root)).collect();
    for finding in findings {
        annotator.write(roots.get(&*finding.element.at.file).copied().unwrap_or(index.roots[0]), finding);
    }
    annotator.report()?;

    Ok(annotator.carriers.edits.into_splices(index.roots.len()))
}

fn copies(
    files: &Files,
    splices: Vec<Vec<Splice>>,
    diagnostics: &mut Diagnostics,
) -> Result<Vec<(PathBuf, Vec<u8>)>, Failed> {
    let mut by_path: IndexMap<&Path, Vec<_>> = IndexMap::default();
    files
        .sources
        .iter()
        .zip(splices)
        .for_each(|(source, splices)| by_path.entry(&source.path).or_default().push((source, splices)));
    let copy = |(path, changes): (&Path, _)| match spliced_copy(path, changes) {
        Ok(bytes) => Ok((path.to_owned(), bytes)),
        Err(error) => Err(diagnostics.error(
            &Location::default(),
            format!("cannot annotate `{}`: {error}", path.display()),
            "save it as UTF-8, and run again",
        )),
    };
    by_path.into_iter().map(copy).collect()
}

impl<'d> Annotator<'d> {
    fn write(&mut self, root: Element<'d>, finding: &Finding) {
        let find = |id: &Option<String>| self.index.by_id(root, id.as_ref()?);
        let use_case = if let Subject::Scenario { use_case } = &finding.subject { find(use_case) } else { None };
        let own = find(&finding.id);
        // A scenario's results go where the model has marked it: on its behavior, on its use case, or on both.
        let is_marked = |base: &Element<'d>| {
            carrier(self.index, *base, &finding.subject).is_some() || !stored(self.index, *base).is_empty()
        };
        let mut bases: Vec<Element> =
            own.into_iter().filter(is_marked).chain(use_case.filter(|base| self.is_spt || is_marked(base))).collect();
        bases.extend(own.or(use_case).filter(|_| bases.is_empty()));
        let wanted: &[TagName] = match (&finding.subject, self.is_spt) {
            (Subject::Scenario { .. } | Subject::Step, true) => &[TagName::PaRespTime],
            (Subject::Scenario { .. } | Subject::Step, false) => &[TagName::RespT, TagName::Throughput],
            (_, true) => return,
            (Subject::Network, _) => &[TagName::Utilization],
            (Subject::Host | Subject::Pool, _) => &[TagName::Utilization, TagName::Throughput],
        };
        let mut has_place = !bases.is_empty();
        for base in bases {
            let new = self.replace(base, finding, wanted);
            has_place &= new.is_empty() || self.carriers.add(base, &finding.subject, &new);
        }
        self.placeless.extend((!has_place).then(|| finding.element.clone()));
    }

    /// Writes over the element's requests and old results. Gives those of the wanted values that it had none for.
    fn replace(&mut self, base: Element<'d>, finding: &Finding, wanted: &[TagName]) -> Values {
        let metric = |tag| finding.metrics.iter().find(|metric| Some(metric.metric) == measure(tag));
        let mut left = wanted.to_vec();
        // An element can be a host, a network and a pool at once, and each stereotype has its own results.
        let own = carrier(self.index, base, &finding.subject);
        let others = [Subject::Host, Subject::Network, Subject::Pool]
            .map(|subject| carrier(self.index, base, &subject).filter(|other| Some(*other) != own));
        for Stored { tag, text: old, slot, at, .. } in
            stored(self.index, base).into_iter().filter(|stored| !others.contains(&Some(stored.owner)))
        {
            let Some((request, metric)) =
                request(tag, old, &self.outputs).filter(|request| !request.wants_other_statistic).zip(metric(tag))
            else {
                continue;
            };
            left.retain(|wanted| *wanted != tag);
            // Where one application serves two of them, its values are written once.
            if !self.answered.insert(at.clone()) {
                continue;
            }
            if let Some(unit) = request.unit.filter(|_| fitting_unit(request, metric.metric).is_none()) {
                let message = format!(
                    "`{unit}` is no unit for the `{}` of `{}`, which is written in the base unit",
                    tag.as_str(),
                    label(base)
                );
                self.diagnostics.warn(
                    &at,
                    message,
                    "ask for a time in `s` or `ms`, a throughput in `Hz`, and a utilization in `%` or with no unit",
                );
            }
            self.carriers.edits.replace(slot, &text(tag, metric, request));
        }
        let estimated =
            left.into_iter().filter_map(|tag| Some((tag, metric(tag).filter(|metric| metric.mean.is_some())?)));
        estimated.map(|(tag, metric)| (tag, text(tag, metric, Request::default()))).collect()
    }

    fn report(&mut self) -> Result<(), Failed> {
        let mut open: IndexSet<Name> = IndexSet::default();
        for &base in &self.index.elements {
            for Stored { tag, text: old, slot, at, .. } in stored(self.index, base) {
                let request = request(tag, old, &self.outputs);
                let names_output = old
                    .split(|letter: char| !letter.is_alphanumeric() && letter != '_')
                    .any(|word| self.outputs.contains(word));
                if old.is_empty() || self.answered.contains(&at) {
                    continue;
                }
                if let Some((request, measure)) = request.zip(measure(tag)).filter(|_| is_own(tag, old)) {
                    // An element that no longer runs must not keep the figure of an earlier run.
                    self.carriers
                        .edits
                        .replace(slot, &text(tag, &Metric::new(ElementKind::Step, "", measure), request));
                }
                open.extend(
                    (request.is_some() || names_output).then(|| at.of(format!("{} of {}", tag.as_str(), label(base)))),
                );
            }
        }
        if let Some(first) = open.first() {
            let message = format!("there is no result for {}", enumerate(&open));
            self.diagnostics.warn(&first.at, message, "perfcast writes the means of the scenarios and steps that take time, and of the hosts, networks and pools in use");
        }
        let hint = "the element needs an id, and a tag that has room for one value must not hold another";
        match (self.placeless.first(), self.carriers.edits.is_empty()) {
            (Some(first), true) => {
                Err(self.diagnostics.error(&first.at, "the model has no place for any result", hint))
            }
            (Some(first), false) => {
                self.diagnostics.warn(
                    &first.at,
                    format!("the model has no place for the results of {}", enumerate(&self.placeless)),
                    hint,
                );
                Ok(())
            }
            (None, _) => Ok(()),
        }
    }
}
