//! Reads the tags of stereotype applications. A tag is known by its name, whichever stereotype carries it.

use indexmap::IndexMap;
use perfcast_metamodels::expr::SyntaxError;
use perfcast_metamodels::marte::{Annotation, Declaration, Direction, Nfp, SchedPolicy, Tag, variant_named};
use perfcast_metamodels::parameters::Parameters;
use perfcast_metamodels::{Located, Location, Name, enumerate};

use super::Reader;
use super::index::{Metaclass, base_features, metaclass, references};
use super::naming::label;
use crate::xml::Element;

/// Tags that are read elsewhere, or that only cross-reference or describe: leaving them out changes no figure.
const HARMLESS: &[&str] = &[
    "allocatedMemory",
    "behavior",
    "cause",
    "context",
    "contextParams",
    "demand",
    "effect",
    "energy",
    "generator",
    "instance",
    "isActive",
    "isProtected",
    "memSize",
    "mode",
    "parentStep",
    "pattern",
    "platform",
    "pop",
    "powerPeak",
    "resources",
    "root",
    "scenario",
    "steps",
    "usedMemory",
    "usedResources",
    "utilizationOnHost",
    "workload",
];

/// The tags by which an application is known to bear on performance.
const TELLING: &[&str] =
    &["hostDemand", "execTime", "prob", "rep", "msgSize", "pattern", "poolSize", "blockT", "capacity", "servCount"];

/// One value of a tag, as it was written.
pub struct Written<'d> {
    pub name: &'d str,
    pub text: &'d str,
    pub at: Location,
}

/// The tags that are set. A tag with one value is mostly an attribute, and one with several is mostly children.
pub fn tags(application: Element<'_>) -> impl Iterator<Item = Written<'_>> {
    let attributes =
        application.attributes().filter(|attribute| attribute.prefix.is_none() && attribute.name != "xmlns");
    let attributes = attributes.map(|tag| Written { name: tag.name, text: tag.value.trim(), at: tag.at() });
    let children = application.children().map(|tag| {
        let reference = tag.prefixed("idref").or(tag.attribute("href").map(|href| href.value));
        Written { name: tag.name(), text: reference.unwrap_or(tag.text()), at: tag.at() }
    });
    attributes.chain(children).filter(|tag| !tag.name.starts_with("base_") && !Nfp::is_unset(tag.text))
}

impl<'d> Reader<'d> {
    /// All that the stereotypes on an element say, if it has any.
    pub(super) fn annotation(&mut self, element: Element<'d>) -> Option<Box<Annotation>> {
        let applications = self.index.applied_to(element);
        if applications.is_empty() {
            return None;
        }
        self.annotated.insert(element);
        let mut annotation = Box::<Annotation>::default();
        for &application in applications {
            annotation.stereotypes.push(application.name().to_owned().into());
            for tag in tags(application) {
                self.add_tag(&mut annotation, element, application, &tag);
            }
        }
        Some(annotation)
    }

    fn add_tag(&mut self, marte: &mut Annotation, element: Element<'d>, application: Element<'d>, tag: &Written) {
        match tag.name {
            "hostDemand" => self.add_value(&mut marte.host_demand, element, tag),
            "execTime" => self.add_value(&mut marte.exec_time, element, tag),
            "blockT" => self.add_value(&mut marte.block_t, element, tag),
            "msgSize" => self.add_value(&mut marte.msg_size, element, tag),
            "capacity" => self.add_value(&mut marte.capacity, element, tag),
            "servCount" => marte.serv_count.extend(self.parse(element, tag, Nfp::parse_count)),
            "prob" => self.set_value(&mut marte.prob, element, tag),
            "rep" => self.set_value(&mut marte.rep, element, tag),
            "priority" => self.set_value(&mut marte.priority, element, tag),
            "resUnits" => self.set_value(&mut marte.res_units, element, tag),
            "resMult" => self.set_value(&mut marte.res_mult, element, tag),
            "speedFactor" => self.set_value(&mut marte.speed_factor, element, tag),
            "poolSize" => self.set_value(&mut marte.pool_size, element, tag),
            "host" => marte.host = self.resource(application, tag),
            "acqRes" => marte.acq_res = self.resource(application, tag),
            "relRes" => marte.rel_res = self.resource(application, tag),
            "isPreemptible" => marte.is_preemptible = Some(tag.text == "true"),
            "otherSchedPolicy" => marte.other_sched_policy = Some(tag.at.of(tag.text.to_owned())),
            "schedPolicy" => {
                marte.sched_policy = self.parse(element, tag, |text| {
                    let hint = "write FIFO, RoundRobin or FixedPriority";
                    variant_named(text, &SchedPolicy::ALL)
                        .ok_or_else(|| SyntaxError::new("it is no policy of MARTE", hint))
                });
            }
            // A result that cannot be read is no input, so nothing is lost.
            "respT" => marte.resp_t.extend(tag.text.parse().map(|value| tag.at.of(value))),
            "throughput" => marte.throughput.extend(tag.text.parse().map(|value| tag.at.of(value))),
            "utilization" => marte.utilization.extend(tag.text.parse().map(|value| tag.at.of(value))),
            name if HARMLESS.contains(&name) => {}
            name => drop(marte.other.entry(tag.at.of(name.to_owned())).or_insert_with(|| tag.text.to_owned())),
        }
    }

    fn add_value(&mut self, values: &mut Vec<Tag>, element: Element<'d>, tag: &Written) {
        values.extend(self.parse(element, tag, str::parse).filter(|value| !values.contains(value)));
    }

    fn set_value(&mut self, place: &mut Option<Tag>, element: Element<'d>, tag: &Written) {
        match (&place, self.parse(element, tag, str::parse)) {
            (None, value) => *place = value,
            (Some(first), Some(second)) if *first != second => {
                let message =
                    format!("`{}` has two values for `{}`; the first, `{first}`, is used", label(element), tag.name);
                self.diagnostics.warn(&tag.at, message, "remove one of them");
            }
            _ => {}
        }
    }

    pub(super) fn parse<T>(
        &mut self,
        element: Element<'d>,
        tag: &Written,
        parse: impl Fn(&str) -> Result<T, SyntaxError>,
    ) -> Option<Located<T>> {
        let is_instance =
            self.index.by_id(tag.text).is_some_and(|value| metaclass(value) == Metaclass::InstanceSpecification);
        let parsed = match is_instance {
            true => {
                Err(SyntaxError::new("it is stored as an instance tree", "write the value as text, such as `(5, ms)`"))
            }
            false => parse(tag.text),
        };
        let refuse = |error: SyntaxError| {
            let message = format!("`{}` of `{}` cannot be read: {}", tag.name, label(element), error.message);
            self.diagnostics.error(&tag.at, message, error.hint);
        };
        parsed.map(|value| tag.at.of(value)).map_err(refuse).ok()
    }

    fn resource(&mut self, application: Element<'d>, tag: &Written) -> Option<Name> {
        self.index.resolve(application, tag.name, self.diagnostics);
        let resource = self.index.follow_to_base(application, tag.name).next()?;
        Some(tag.at.of(self.classifiers.get(&resource)?.to_string()))
    }

    /// The input variables of all analysis contexts.
    pub(super) fn parameters(&mut self) -> Parameters {
        let mut parameters = Parameters::default();
        for &application in &self.index.applications {
            for tag in tags(application).filter(|tag| matches!(tag.name, "context" | "contextParams")) {
                let owner = self.index.base(application).unwrap_or(application);
                let is_analysis = application.name().ends_with("Context") || tag.text.contains('$');
                let declared = is_analysis.then(|| self.parse(owner, &tag, str::parse::<Declaration>)).flatten();
                let Some(Declaration { name, direction: Direction::In, values }) =
                    declared.map(|declared| declared.value)
                else {
                    continue;
                };
                let known = parameters.0.entry(tag.at.of(name.clone())).or_default();
                if known.0.is_empty() {
                    *known = values;
                } else if !values.0.is_empty() && *known != values {
                    let message =
                        format!("the variable `{name}` is declared again with another value; the first is used");
                    self.diagnostics.warn(&tag.at, message, "rename one of them");
                }
            }
        }
        parameters
    }

    /// Names the annotations that bear on performance and are on nothing that perfcast reads.
    pub(super) fn report_unread_annotations(&mut self, hint: &str) {
        let mut unread: IndexMap<Option<Element>, Vec<Element>> = IndexMap::new();
        for &application in &self.index.applications {
            if !tags(application).any(|tag| TELLING.contains(&tag.name)) {
                continue;
            }
            match (self.index.base(application), base_features(application).first()) {
                (Some(base), _) if self.annotated.contains(&base) => {}
                (Some(base), _) => {
                    let diagram = base.ancestry().find(|owner| metaclass(*owner) == Metaclass::Interaction);
                    unread.entry(diagram).or_default().push(base);
                }
                (None, Some(feature)) if !references(application, feature).is_empty() => {
                    self.index.resolve(application, feature, self.diagnostics);
                }
                (None, _) => {
                    let message = format!("this `{}` is applied to no element, and is left out", application.name());
                    self.diagnostics.warn(&application.at(), message, "its element may have been deleted");
                }
            }
        }
        for (diagram, elements) in unread {
            let (at, message) = match diagram {
                Some(diagram) => (diagram.at(), format!("the sequence diagram `{}` is left out", label(diagram))),
                None => (
                    elements[0].at(),
                    format!("the annotations on {} are left out", enumerate(elements.iter().copied().map(label))),
                ),
            };
            self.diagnostics.warn(&at, message, hint);
        }
    }
}
