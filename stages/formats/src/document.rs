//! Tells from its content what a file is, and reads or writes the model in it.

use std::fmt;
use std::path::{Path, PathBuf};

use perfcast_metamodels::collections::HashSet;
use perfcast_metamodels::sysml::System;
use perfcast_metamodels::uml::Finding;
use perfcast_metamodels::{Diagnostics, Failed, Kind, Located, Location, Model, Name, suggest};
use serde::Serialize;

use crate::linked::Files;
use crate::{Source, Sources, jmt, palladio, sysml, xmi, yaml};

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
    /// For XMI, all the files of the model.
    files: Files,
}

impl fmt::Display for DocumentKind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            DocumentKind::Pipeline => f.write_str("pipeline"),
            DocumentKind::Model(kind) => kind.fmt(f),
        }
    }
}

impl DocumentKind {
    pub fn all() -> impl Iterator<Item = DocumentKind> {
        [DocumentKind::Pipeline].into_iter().chain(Kind::ALL.map(DocumentKind::Model))
    }

    /// What follows `perfcast:` in such a file.
    pub fn header(self) -> String {
        format!("{self}/{VERSION}")
    }
}

impl Document {
    /// Opens one file, or the XMI files or the folder of one model, with those that they refer to. Each path has the place that names it.
    pub fn load(
        paths: &[Located<PathBuf>],
        sources: &mut Sources,
        diagnostics: &mut Diagnostics,
    ) -> Result<Document, Failed> {
        let mut given: Vec<Source> = Vec::new();
        let mut seen = HashSet::default();
        for path in paths
            .iter()
            .filter(|path| !path.is_dir() && seen.insert(path.canonicalize().unwrap_or_else(|_| path.value.clone())))
        {
            given.extend(sources.load(path, &path.at, diagnostics)?);
            if let Some(other) = given.iter().find(|source| paths.len() > 1 && !is_xmi(source)) {
                let message = format!("`{}` is not XMI, so it cannot be one of several inputs", other.name);
                return Err(diagnostics.error(
                    &path.at,
                    message,
                    "several files make one model only if a UML tool or Palladio saved them all",
                ));
            }
        }
        let named = paths.iter().find(|path| path.is_dir());
        let beside =
            given.first().filter(|source| palladio::is_palladio(source)).and_then(|source| source.path.parent());
        if let Some(folder) = named.cloned().or(beside.map(|folder| paths[0].at.of(folder.to_owned()))) {
            for path in palladio::complete(&folder, named.is_some(), &given, diagnostics)? {
                if seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())) {
                    given.extend(sources.load(&path, &folder.at, diagnostics)?);
                }
            }
        }
        let Some(source) = given.first().cloned() else {
            return Err(diagnostics.error(&Location::default(), "no file is named", "give a model or a pipeline"));
        };
        let files = if is_xmi(&source) {
            Files::gather(given, sources, diagnostics)?
        } else {
            Files { sources: given, given: 1 }
        };
        Document::of(files, diagnostics)
    }

    /// Takes a text that stands alone.
    pub fn open(source: Source, diagnostics: &mut Diagnostics) -> Result<Document, Failed> {
        Document::of(Files { sources: vec![source], given: 1 }, diagnostics)
    }

    fn of(files: Files, diagnostics: &mut Diagnostics) -> Result<Document, Failed> {
        let source = files.sources[0].clone();
        if source.is_xml() || sysml::is_text(&source.text) {
            let has_blocks = files.sources[..files.given].iter().any(|source| xmi::has_blocks(&source.text));
            let kind = match source.is_xml() {
                true if jmt::is_jmt(&source) => Kind::Eqn,
                true if palladio::is_palladio(&source) => Kind::Pcm,
                true if !has_blocks => Kind::Uml,
                _ => Kind::Sysml,
            };
            return Ok(Document { kind: DocumentKind::Model(kind), source, body: None, files });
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
        Ok(Document { kind, source, body: Some(body), files })
    }

    /// XMI can be read as UML or as SysML, whichever it looks like. Returns whether this can be read as that kind.
    pub fn read_as(&mut self, kind: Kind) -> bool {
        if is_xmi(&self.source) && !palladio::is_palladio(&self.source) && matches!(kind, Kind::Uml | Kind::Sysml) {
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
            (None, DocumentKind::Model(Kind::Pcm)) => {
                (Model::Pcm(Box::new(palladio::read(&self.files, diagnostics)?)), yaml::Damage::default())
            }
            (None, DocumentKind::Model(Kind::Eqn)) => {
                (Model::Eqn(jmt::read(&self.source, diagnostics)?), yaml::Damage::default())
            }
            (None, _) => (Model::Uml(xmi::read_uml(&self.files, diagnostics)?), yaml::Damage::default()),
            (Some(body), DocumentKind::Model(Kind::Sysml)) => body.salvage(Model::Sysml, diagnostics)?,
            (Some(body), DocumentKind::Model(Kind::Partition)) => body.salvage(Model::Partition, diagnostics)?,
            (Some(body), DocumentKind::Model(Kind::Profile)) => body.salvage(Model::Profile, diagnostics)?,
            (Some(body), DocumentKind::Model(Kind::Federation)) => body.salvage(Model::Federation, diagnostics)?,
            (Some(body), DocumentKind::Model(Kind::Uml)) => body.salvage(Model::Uml, diagnostics)?,
            (Some(body), DocumentKind::Model(Kind::Pcm)) => body.salvage(Model::Pcm, diagnostics)?,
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

    /// The files of an XMI model, and none for any other.
    pub fn paths(&self) -> Vec<&Path> {
        self.files.sources.iter().filter(|source| is_xmi(source)).map(|source| source.path.as_path()).collect()
    }

    pub fn has_source(&self, name: &str) -> bool {
        self.files.sources.iter().any(|source| &*source.name == name)
    }

    /// Each of the [`Self::paths`] with the bytes of its copy, which has the findings written into it.
    pub fn annotate(
        &self,
        findings: &[Finding],
        diagnostics: &mut Diagnostics,
    ) -> Result<Vec<(PathBuf, Vec<u8>)>, Failed> {
        xmi::annotate(&self.files, findings, diagnostics)
    }

    fn system(&self, chosen: Option<&Name>, diagnostics: &mut Diagnostics) -> Result<System, Failed> {
        let (library, parameters) = match self.source.is_xml() {
            true => xmi::read_blocks(&self.files, diagnostics)?,
            false => (sysml::read_text(&self.source, diagnostics)?, Default::default()),
        };
        Ok(System { parameters, ..library.system(chosen, diagnostics)? })
    }
}

fn is_xmi(source: &Source) -> bool {
    source.is_xml() && !jmt::is_jmt(source)
}

fn kind_of(header: &Name, diagnostics: &mut Diagnostics) -> Result<DocumentKind, Failed> {
    let (name, version) = header.split_once('/').unwrap_or((header, ""));
    match (
        DocumentKind::all().find(|kind| kind.to_string().eq_ignore_ascii_case(name.trim())),
        version.trim().parse::<u32>(),
    ) {
        (Some(kind), Ok(VERSION)) => Ok(kind),
        (Some(kind), Ok(later)) if later > VERSION => {
            let message = format!("`{header}` is a later format than this perfcast reads");
            Err(diagnostics.error(&header.at, message, format!("upgrade perfcast; this one reads `{kind}/{VERSION}`")))
        }
        _ => {
            let hint = suggest(header, DocumentKind::all().map(DocumentKind::header));
            Err(diagnostics.error(&header.at, format!("`{header}` is not a kind of file that perfcast reads"), hint))
        }
    }
}

/// The document as it is saved, with its header.
pub fn to_value(kind: DocumentKind, body: &impl Serialize) -> serde_json::Value {
    let mut document = serde_json::Map::new();
    document.insert(HEADER.into(), kind.header().into());
    match serde_json::to_value(body) {
        Ok(serde_json::Value::Object(body)) => document.extend(body),
        _ => unreachable!("every document is a struct whose maps have text keys"),
    }
    document.into()
}

pub fn to_yaml(kind: DocumentKind, body: &impl Serialize) -> String {
    yaml::write(&to_value(kind, body))
}

pub fn to_json(kind: DocumentKind, body: &impl Serialize) -> String {
    format!("{:#}\n", to_value(kind, body))
}
