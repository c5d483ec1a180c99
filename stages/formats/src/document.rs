//! Tells from its content what a file is, and reads or writes the model in it.

use std::fmt;

use perfcast_metamodels::sysml::System;
use perfcast_metamodels::{Diagnostics, Failed, Kind, Model, Name, suggest};
use serde::Serialize;

use crate::{Source, sysml, xmi, yaml};

const HEADER: &str = "perfcast";
const VERSION: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DocumentKind {
    Pipeline,
    Model(Kind),
}

/// A file whose kind is known.
#[derive(Clone)]
pub struct Document {
    pub kind: DocumentKind,
    pub source: Source,
    /// What follows the header. None for the files of modelling tools.
    pub body: Option<yaml::Node>,
}

impl fmt::Display for DocumentKind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            DocumentKind::Pipeline => f.write_str("pipeline"),
            DocumentKind::Model(kind) => kind.fmt(f),
        }
    }
}

impl Document {
    pub fn open(source: Source, diagnostics: &mut Diagnostics) -> Result<Document, Failed> {
        if is_xml(&source) || sysml::is_text(&source.text) {
            let kind = if is_xml(&source) && !xmi::has_blocks(&source.text) { Kind::Uml } else { Kind::Sysml };
            return Ok(Document { kind: DocumentKind::Model(kind), source, body: None });
        }
        if source.text.trim().is_empty() {
            return Err(diagnostics.error(
                &source.at(1, 1, 0),
                format!("`{}` is empty", source.name),
                "give a model or a pipeline",
            ));
        }
        let mut body = yaml::parse(&source, diagnostics)?;
        let Some(header) = body.take(HEADER) else {
            let hint = "a YAML file starts with its kind, such as `perfcast: pipeline/1` or `perfcast: eqn/1`; a UML model is XMI";
            return Err(diagnostics.error(&source.at(1, 1, 0), format!("cannot tell what `{}` is", source.name), hint));
        };
        let kind = kind_of(&header.read(diagnostics)?, diagnostics)?;
        Ok(Document { kind, source, body: Some(body) })
    }

    /// XMI can be read as UML or as SysML, whichever it looks like. Returns whether this can be read as that kind.
    pub fn read_as(&mut self, kind: Kind) -> bool {
        if is_xml(&self.source) && matches!(kind, Kind::Uml | Kind::Sysml) {
            self.kind = DocumentKind::Model(kind);
        }
        self.kind == DocumentKind::Model(kind)
    }

    /// Reads and validates the model. `system` names the block of a SysML model that is the system.
    pub fn model(&self, system: Option<&Name>, diagnostics: &mut Diagnostics) -> Result<Model, Failed> {
        let (model, damage) = match (&self.body, self.kind) {
            (None, DocumentKind::Model(Kind::Sysml)) => {
                (Model::Sysml(self.system(system, diagnostics)?), yaml::Damage::default())
            }
            (None, _) => (Model::Uml(xmi::read_uml(&self.source, diagnostics)?), yaml::Damage::default()),
            (Some(body), DocumentKind::Model(Kind::Sysml)) => body.salvage(Model::Sysml, diagnostics)?,
            (Some(body), DocumentKind::Model(Kind::Partition)) => body.salvage(Model::Partition, diagnostics)?,
            (Some(body), DocumentKind::Model(Kind::Profile)) => body.salvage(Model::Profile, diagnostics)?,
            (Some(body), DocumentKind::Model(Kind::Federation)) => body.salvage(Model::Federation, diagnostics)?,
            (Some(body), DocumentKind::Model(Kind::Uml)) => body.salvage(Model::Uml, diagnostics)?,
            (Some(body), DocumentKind::Model(Kind::Platform)) => body.salvage(Model::Platform, diagnostics)?,
            (Some(body), DocumentKind::Model(Kind::Topology)) => body.salvage(Model::Topology, diagnostics)?,
            (Some(body), DocumentKind::Model(Kind::Eqn)) => body.salvage(Model::Eqn, diagnostics)?,
            (Some(body), DocumentKind::Model(Kind::Results)) => body.salvage(Model::Results, diagnostics)?,
            (Some(body), DocumentKind::Pipeline) => {
                let message = format!("`{}` is a pipeline, not a model", self.source.name);
                return Err(diagnostics.error(&body.at, message, "run a pipeline by itself"));
            }
        };
        let mut found = Diagnostics::default();
        model.validate(&mut found);
        diagnostics.extend(found.iter().filter(|diagnostic| !damage.explains(diagnostic)).cloned());
        diagnostics.unless_failed(model)
    }

    fn system(&self, chosen: Option<&Name>, diagnostics: &mut Diagnostics) -> Result<System, Failed> {
        let (library, parameters) = match is_xml(&self.source) {
            true => xmi::read_blocks(&self.source, diagnostics)?,
            false => (sysml::read_text(&self.source, diagnostics)?, Default::default()),
        };
        Ok(System { parameters, ..library.system(chosen, diagnostics)? })
    }
}

fn is_xml(source: &Source) -> bool {
    source.text.trim_start().starts_with('<')
}

fn kind_of(header: &Name, diagnostics: &mut Diagnostics) -> Result<DocumentKind, Failed> {
    let kinds = || Kind::ALL.map(DocumentKind::Model).into_iter().chain([DocumentKind::Pipeline]);
    let (name, version) = header.split_once('/').unwrap_or((header, ""));
    match (kinds().find(|kind| kind.to_string().eq_ignore_ascii_case(name.trim())), version.trim().parse::<u32>()) {
        (Some(kind), Ok(VERSION)) => Ok(kind),
        (Some(kind), Ok(later)) if later > VERSION => {
            let message = format!("`{header}` is a later format than this perfcast reads");
            Err(diagnostics.error(&header.at, message, format!("upgrade perfcast; this one reads `{kind}/{VERSION}`")))
        }
        _ => {
            let hint = suggest(header, kinds().map(|kind| format!("{kind}/{VERSION}")));
            Err(diagnostics.error(&header.at, format!("`{header}` is not a kind of file that perfcast reads"), hint))
        }
    }
}

fn with_header(kind: DocumentKind, body: &impl Serialize) -> serde_json::Value {
    let mut document = serde_json::Map::new();
    document.insert(HEADER.into(), format!("{kind}/{VERSION}").into());
    match serde_json::to_value(body) {
        Ok(serde_json::Value::Object(body)) => document.extend(body),
        _ => unreachable!("every document is a struct whose maps have text keys"),
    }
    document.into()
}

pub fn to_yaml(kind: DocumentKind, body: &impl Serialize) -> String {
    yaml::write(&with_header(kind, body))
}

pub fn to_json(kind: DocumentKind, body: &impl Serialize) -> String {
    format!("{:#}\n", with_header(kind, body))
}
