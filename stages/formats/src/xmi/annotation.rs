//! Reads the tags of stereotype applications. A tag is known by its name, whichever stereotype carries it.

use std::sync::Arc;

use perfcast_metamodels::expr::{Expr, SyntaxError};
use perfcast_metamodels::marte::tvl::{self, Reading};
use perfcast_metamodels::marte::{Annotation, Nfp, SchedPolicy, Source, Stereotype, Tag, variant_named};
use perfcast_metamodels::{Located, Name};

use super::dialects::UNSTEREOTYPED;
use super::index::Index;
use super::naming::label;
use super::tag::{TagName, Written, has_tag, is_any_of, stereotype, tags};
use super::{Reader, instance};
use crate::xml::Element;

pub const SPT_LOADS: [&str; 2] = ["PAopenLoad", "PAclosedLoad"];

/// A count with the word for what it counts, and the service that `servDemand` pairs it with.
type Service<'d> = (Located<(Nfp, Option<String>)>, Option<Element<'d>>);

/// Whether an element has a stereotype or an input of the SPT profile. Only letter case tells its `PAstep` from MARTE's.
pub fn is_spt<'d>(index: &Index<'d>, element: Element<'d>) -> bool {
    index.applied_to(element).iter().any(|&application| {
        stereotype(application) == "PAstep"
            || is_any_of(application, &SPT_LOADS)
            || has_tag(application, TagName::is_spt_input)
    })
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
        let mut services = Vec::new();
        for &application in applications {
            let name = Some(stereotype(application)).filter(|name| *name != UNSTEREOTYPED);
            annotation.stereotypes.extend(name.map(|name| name.to_owned().into()));
            let mut asked =
                self.index.follow_to_base(application, TagName::ServDemand.as_str()).collect::<Vec<_>>().into_iter();
            for tag in self.values(element, application) {
                match tag.tag {
                    TagName::ServCount => {
                        services.extend(self.parse(element, &tag, Nfp::parse_count).map(|count| (count, asked.next())))
                    }
                    _ => self.add_tag(&mut annotation, element, application, &tag),
                }
            }
            services
                .extend(asked.map(|service| (application.at().of((Expr::Number(1.0).into(), None)), Some(service))));
        }
        self.services_to_demand(element, services, &mut annotation);
        if is_spt(self.index, element) {
            annotation.stereotypes.push(Stereotype::Spt);
        }
        annotation.host_demand.shrink_to_fit();
        annotation.stereotypes.shrink_to_fit();
        Some(annotation)
    }

    pub(super) fn step_annotation(&mut self, step: Element<'d>) -> Option<Arc<Annotation>> {
        self.annotation(step).map(Into::into)
    }

    /// An application's tags, with instance trees as text.
    pub(super) fn values(&mut self, element: Element<'d>, application: Element<'d>) -> Vec<Written<'d>> {
        use TagName::*;
        let mut values = Vec::new();
        for tag in tags(application) {
            let is_value =
                !matches!(tag.tag, Host | AcqRes | RelRes | RespT | Throughput | Utilization | Harmless | Other);
            match instance::instances(self.index, application, &tag.text).filter(|_| is_value) {
                Some(instances) => {
                    let index = self.index;
                    let texts = instances
                        .into_iter()
                        .filter_map(|tree| self.parse(element, &tag, |_| instance::as_text(index, tree)));
                    let texts = texts.filter(|text| !Nfp::is_unset(text));
                    values.extend(texts.map(|text| Written { text: text.value.into(), at: text.at, ..tag }));
                }
                None => values.push(tag),
            }
        }
        values
    }

    fn add_tag(&mut self, marte: &mut Annotation, element: Element<'d>, application: Element<'d>, tag: &Written) {
        use TagName::*;
        let vsl: fn(&str) -> Reading<Nfp> = |text| Ok((text.parse()?, None));

        match tag.tag {
            HostDemand => self.add_value(&mut marte.host_demand, element, tag, vsl),
            ExecTime => self.add_value(&mut marte.exec_time, element, tag, vsl),
            BlockT => self.add_value(&mut marte.block_t, element, tag, vsl),
            MsgSize => self.add_value(&mut marte.msg_size, element, tag, vsl),
            Capacity => self.add_value(&mut marte.capacity, element, tag, vsl),
            Prob => self.set_value(&mut marte.prob, element, tag, vsl),
            Rep => self.set_value(&mut marte.rep, element, tag, vsl),
            Priority => self.set_value(&mut marte.priority, element, tag, vsl),
            ResUnits => self.set_value(&mut marte.res_units, element, tag, vsl),
            ResMult => self.set_value(&mut marte.res_mult, element, tag, vsl),
            SpeedFactor => self.set_value(&mut marte.speed_factor, element, tag, vsl),
            PoolSize => self.set_value(&mut marte.pool_size, element, tag, vsl),
            PaDemand => self.add_value(&mut marte.host_demand, element, tag, tvl::time),
            PaDelay => self.set_value(&mut marte.delay, element, tag, tvl::time),
            PaInterval => self.set_value(&mut marte.interval, element, tag, tvl::time),
            PaRep => self.set_value(&mut marte.rep, element, tag, tvl::time),
            PaProb => self.set_value(&mut marte.prob, element, tag, tvl::time),
            Host => marte.host = self.resource(application, tag),
            AcqRes => marte.acq_res = self.resource(application, tag),
            RelRes => marte.rel_res = self.resource(application, tag),
            IsPreemptible => marte.is_preemptible = Some(tag.text.eq_ignore_ascii_case("true")),
            OtherSchedPolicy => marte.other_sched_policy = Some(tag.at.of(tag.text.to_string())),
            SchedPolicy => marte.sched_policy = self.parse(element, tag, policy),
            RespT => marte.resp_t.extend(self.result(element, tag, vsl)),
            PaRespTime => marte
                .resp_t
                .extend(self.result(element, tag, tvl::time).filter(|time| time.source == Some(Source::Req))),
            Throughput => marte.throughput.extend(self.result(element, tag, vsl)),
            Utilization => marte.utilization.extend(self.result(element, tag, vsl)),
            Other => drop(marte.other.entry(tag.at.of(tag.name.to_owned())).or_insert_with(|| tag.text.to_string())),
            // These are read with the services, the variables and the workloads.
            ServCount | ServDemand | Context | Pattern | Pop | PaOccurrence | PaPopulation | PaExtDelay => {}
            Harmless => {}
        }
    }

    /// A result that cannot be read is no input, so nothing is lost unless it is a requirement.
    fn result(&mut self, element: Element<'d>, tag: &Written, read: fn(&str) -> Reading<Nfp>) -> Option<Tag> {
        let is_required =
            || tag.text.split(|letter: char| !letter.is_alphabetic()).any(|word| word.eq_ignore_ascii_case("req"));
        let value = read(&tag.text).map_err(|error| {
            if is_required() {
                let message =
                    format!("the required `{}` of `{}` is left out: {}", tag.name, label(element), error.message);
                self.diagnostics.warn(&tag.at, message, "state it in the pipeline's `require`");
            }
        });
        Some(tag.at.of(value.ok()?.0))
    }

    fn add_value(
        &mut self,
        values: &mut Vec<Tag>,
        element: Element<'d>,
        tag: &Written,
        read: fn(&str) -> Reading<Nfp>,
    ) {
        values.extend(self.reading(element, tag, read).filter(|value| !values.contains(value)));
    }

    fn set_value(
        &mut self,
        place: &mut Option<Tag>,
        element: Element<'d>,
        tag: &Written,
        read: fn(&str) -> Reading<Nfp>,
    ) {
        match (&place, self.reading(element, tag, read)) {
            (None, value) => *place = value,
            (Some(first), Some(second)) if *first != second => {
                let message =
                    format!("`{}` has two values for `{}`; the first, `{first}`, is used", label(element), tag.name);
                self.diagnostics.warn(&tag.at, message, "remove one of them");
            }
            _ => {}
        }
    }

    /// Parses a tag, and passes on what the parser had to choose.
    pub(super) fn reading<T>(
        &mut self,
        element: Element<'d>,
        tag: &Written,
        read: fn(&str) -> Reading<T>,
    ) -> Option<Located<T>> {
        let Located { value: (value, choice), at } = self.parse(element, tag, read)?;
        if let Some(choice) = choice {
            let hint = match tag.tag {
                TagName::Pattern => {
                    "name the field and its unit: `open(arrivalRate=5 Hz)`, `open(interArrivalTime=2 s)`, `closed(population=10, extDelay=2 s)`"
                }
                _ => "an exponential distribution has one number, its mean",
            };
            self.diagnostics.warn(&at, format!("in the {} on `{}`, {choice}", tag.name, label(element)), hint);
        }
        Some(at.of(value))
    }

    pub(super) fn parse<T>(
        &mut self,
        element: Element<'d>,
        tag: &Written,
        parse: impl Fn(&str) -> Result<T, SyntaxError>,
    ) -> Option<Located<T>> {
        let refuse = |error: SyntaxError| {
            let message = format!("`{}` of `{}` cannot be read: {}", tag.name, label(element), error.message);
            self.diagnostics.error(&tag.at, message, error.hint);
        };
        parse(&tag.text).map(|value| tag.at.of(value)).map_err(refuse).ok()
    }

    /// Tools whose tags are plain text give a resource by its name.
    fn resource(&mut self, application: Element<'d>, tag: &Written) -> Option<Name> {
        let by_id = self
            .index
            .follow_to_base(application, tag.name)
            .next()
            .or_else(|| self.index.by_id(application, &tag.text));
        let resource = by_id.and_then(|resource| self.classifiers.get(&resource));
        let resource = resource.or_else(|| self.classifiers.get(self.namesakes.get(&*tag.text)?.first()?));
        let resource = resource.map(|name| tag.at.of(name.to_string()));
        if resource.is_none()
            && self.index.resolve(application, tag.name, self.diagnostics).is_empty()
            && application.written() != application
        {
            let message = format!("`{}` names `{}`, which is no element of the model", tag.name, tag.text);
            self.diagnostics.error(&tag.at, message, "give the name of a node or a resource");
        }
        resource
    }

    /// A step without a demand of its own takes `servCount` times the demand of each service. That of a service which
    /// states none is a variable of its name.
    fn services_to_demand(&mut self, step: Element<'d>, services: Vec<Service<'d>>, marte: &mut Annotation) {
        let mut terms = Vec::new();
        for (Located { value: (count, unit), at }, service) in services {
            let Some(name) = service.map(label).or(unit).filter(|_| marte.demand().is_empty()) else {
                marte.serv_count.push(at.of(count));
                continue;
            };
            let applications = service.map_or(&[][..], |service| self.index.applied_to(service));
            let mut stated =
                applications.iter().flat_map(|application| self.values(step, *application)).collect::<Vec<_>>();
            stated.retain(|tag| matches!(tag.tag, TagName::HostDemand | TagName::ExecTime));
            self.annotated.extend(service);
            let demand = stated.first().and_then(|tag| self.parse(step, tag, str::parse::<Nfp>));
            let variable = || Expr::Variable(name.replace(|letter: char| !letter.is_alphanumeric(), "_"));
            terms.push(at.of(count.expr * demand.map_or_else(variable, |demand| demand.value.expr)));
            self.with_services.push(at.of(label(step)));
        }
        if let Some(first) = terms.first() {
            let terms: Vec<Expr> = terms.iter().map(|term| term.value.clone()).collect();
            marte.host_demand.push(first.at.of(Expr::sum(&terms).into()));
        }
    }
}

fn policy(text: &str) -> Result<SchedPolicy, SyntaxError> {
    let unknown = || SyntaxError::new("it is no policy of MARTE", "write FIFO, RoundRobin or FixedPriority");
    variant_named(text, &SchedPolicy::ALL).ok_or_else(unknown)
}
