//! The names of tags and stereotypes. They match in any letter case, and with the metaclass that Modelio adds to them.

use std::borrow::Cow;

use perfcast_metamodels::Location;
use perfcast_metamodels::marte::Nfp;

use crate::xml::Element;

macro_rules! tag_names {
    ($($tag:ident = $($name:literal)|+,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum TagName {
            $($tag,)*
            Other,
        }

        const NAMES: &[(&str, TagName)] = &[$($(($name, TagName::$tag),)+)*];
    };
}

tag_names! {
    HostDemand = "hostDemand",
    ExecTime = "execTime",
    BlockT = "blockT",
    MsgSize = "msgSize",
    Capacity = "capacity",
    ServCount = "servCount",
    ServDemand = "servDemand",
    Prob = "prob",
    Rep = "rep",
    Priority = "priority",
    ResUnits = "resUnits",
    ResMult = "resMult",
    SpeedFactor = "speedFactor",
    PoolSize = "poolSize",
    Host = "host",
    AcqRes = "acqRes",
    RelRes = "relRes",
    IsPreemptible = "isPreemptible",
    OtherSchedPolicy = "otherSchedPolicy",
    SchedPolicy = "schedPolicy",
    RespT = "respT",
    Throughput = "throughput",
    Utilization = "utilization",
    Pattern = "pattern",
    Pop = "pop",
    Context = "context" | "contextParams",

    PaDemand = "PAdemand",
    PaDelay = "PAdelay",
    PaInterval = "PAinterval",
    PaRep = "PArep",
    PaProb = "PAprob",
    PaOccurrence = "PAoccurrence",
    PaPopulation = "PApopulation",
    PaExtDelay = "PAextDelay",
    PaRespTime = "PArespTime",

    // These are followed as references, or only describe: leaving them out of an annotation changes no figure.
    Harmless = "allocatedMemory" | "behavior" | "cause" | "demand" | "effect" | "energy" | "generator" | "instance"
        | "isActive" | "isProtected" | "memSize" | "mode" | "parentStep" | "platform" | "powerPeak" | "resources"
        | "root" | "scenario" | "steps" | "usedMemory" | "usedResources" | "utilizationOnHost" | "workload",
}

impl TagName {
    pub fn of(written: &str) -> TagName {
        let name = if is_of_marte(written) { written.rsplit('_').next().unwrap_or(written) } else { written.trim() };
        NAMES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map_or(TagName::Other, |(_, tag)| *tag)
    }

    pub fn as_str(self) -> &'static str {
        NAMES.iter().find(|(_, tag)| *tag == self).map_or("", |(name, _)| name)
    }

    pub fn is_spt_input(self) -> bool {
        use TagName::*;
        matches!(self, PaDemand | PaDelay | PaInterval | PaRep | PaProb | PaOccurrence | PaPopulation | PaExtDelay)
    }

    /// Whether an application that has it is known to bear on performance.
    pub fn is_telling(self) -> bool {
        use TagName::*;
        self.is_spt_input()
            || matches!(
                self,
                HostDemand | ExecTime | Prob | Rep | MsgSize | Pattern | PoolSize | BlockT | Capacity | ServCount
            )
    }
}

/// Whether a tag that any element may have, with no stereotype, is meant for us. Others are documentation and the like.
pub fn is_of_performance(written: &str) -> bool {
    let is_of_spt = written.starts_with("PA") && written[2..].starts_with(|next: char| next.is_ascii_lowercase());
    is_of_spt || TagName::of(written) != TagName::Other
}

fn is_of_marte(name: &str) -> bool {
    ["Ga", "Pa", "Sa"]
        .iter()
        .any(|package| name.strip_prefix(package).is_some_and(|rest| rest.starts_with(char::is_uppercase)))
}

/// The name of an application's stereotype.
pub fn stereotype(application: Element<'_>) -> &str {
    let name = application.name();
    if is_of_marte(name) { name.split('_').next().unwrap_or(name) } else { name }
}

pub fn is_any_of(application: Element, stereotypes: &[&str]) -> bool {
    stereotypes.iter().any(|known| known.eq_ignore_ascii_case(stereotype(application)))
}

/// One value of a tag, as it was written.
pub struct Written<'d> {
    pub tag: TagName,
    pub name: &'d str,
    pub text: Cow<'d, str>,
    pub at: Location,
}

impl<'d> Written<'d> {
    pub fn new(name: &'d str, text: &'d str, at: Location) -> Written<'d> {
        Written { tag: TagName::of(name), name, text: text.into(), at }
    }
}

/// The tags that are set. A tag with one value is mostly an attribute, and one with several is mostly children.
pub fn tags(application: Element<'_>) -> impl Iterator<Item = Written<'_>> {
    let is_set = |name: &str, text: &str| !name.starts_with("base_") && !Nfp::is_unset(text);
    let attributes = application
        .attributes()
        .filter(move |tag| tag.prefix.is_none() && tag.name != "xmlns" && is_set(tag.name, tag.value));
    let children = application.children().filter(|tag| tag.name() != "Extension").filter_map(move |tag| {
        let text = tag.prefixed("idref").or(referent(tag)).or(tag.value_of("href")).unwrap_or(tag.text());
        is_set(tag.name(), text).then(|| Written::new(tag.name(), text, tag.at()))
    });
    attributes.map(|tag| Written::new(tag.name, tag.value.trim(), tag.at())).chain(children)
}

pub fn has_tag(application: Element, wanted: impl Fn(TagName) -> bool) -> bool {
    tags(application).any(|tag| wanted(tag.tag))
}

/// The name that MagicDraw notes beside a reference into a library.
pub fn referent(reference: Element<'_>) -> Option<&str> {
    reference.subtree().find_map(|inner| inner.value_of("referentPath"))?.rsplit("::").next()
}
