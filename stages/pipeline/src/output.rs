//! The folder that a run writes to.

use std::fs;
use std::path::{Path, PathBuf};

use perfcast_formats::{DocumentKind, results_csv, series_csv, to_json, to_yaml, write_whole};
use perfcast_metamodels::{Diagnostics, Failed, Kind, Location, Model};

use crate::chain::Link;
use crate::runner::Workspace;
use crate::stages::{JUNIT, TRACE};

const RESULTS_JSON: &str = "results.json";
const RESULTS_CSV: &str = "results.csv";
const SERIES_CSV: &str = "series.csv";
pub const REPORT: &str = "report.html";
const PIPELINE: &str = "pipeline.yaml";
const SEAL: &str = "# Edit freely: perfcast replaces this file only while it matches the checksum ";

pub struct Output<'a> {
    pub folder: &'a Path,
}

impl Output<'_> {
    fn stage_file(&self, position: usize, link: &Link) -> PathBuf {
        self.folder.join(format!("{:02}-{}.yaml", position + 1, link.label))
    }

    /// Makes the folder, unless the run would write over one of its own inputs.
    pub fn prepare(&self, links: &[Link], workspace: &mut Workspace) -> Result<(), Failed> {
        let has_results = links.iter().any(|link| link.stage.gives() == Kind::Results);
        let results = [RESULTS_JSON, RESULTS_CSV, SERIES_CSV, REPORT, JUNIT, TRACE]
            .into_iter()
            .filter(|_| has_results)
            .map(|name| self.folder.join(name));
        let own = links.iter().flat_map(|link| link.stage.files()).flatten().map(|file| self.folder.join(file));
        let mut files =
            links.iter().enumerate().map(|(position, link)| self.stage_file(position, link)).chain(results).chain(own);
        if let Some(input) = files.find(|file| workspace.sources.contains(file)) {
            let message = format!("the run would overwrite its input `{}`", input.display());
            return Err(workspace.diagnostics.error(&Location::default(), message, "give another folder with --out"));
        }
        // Those of an earlier run would be taken for this one's.
        [JUNIT, TRACE].into_iter().filter(|_| has_results).for_each(|file| _ = fs::remove_file(self.folder.join(file)));
        fs::create_dir_all(self.folder).map_err(|error| cannot_write(self.folder, &error, &mut workspace.diagnostics))
    }

    pub fn save(
        &self,
        position: usize,
        link: &Link,
        model: &Model,
        diagnostics: &mut Diagnostics,
    ) -> Result<(), Failed> {
        if link.stage.files().is_some() {
            return Ok(());
        }
        let kind = DocumentKind::Model(model.kind());
        if let Model::Results(results) = model {
            write(&self.folder.join(RESULTS_JSON), to_json(kind, model), diagnostics)?;
            write(&self.folder.join(RESULTS_CSV), results_csv(results), diagnostics)?;
            match series_csv(results) {
                Some(text) => write(&self.folder.join(SERIES_CSV), text, diagnostics)?,
                // That of an earlier run would be taken for this one's.
                None => _ = fs::remove_file(self.folder.join(SERIES_CSV)),
            }
        }
        write(&self.stage_file(position, link), to_yaml(kind, model), diagnostics)
    }

    pub fn save_files(&self, files: &[(PathBuf, Vec<u8>)], diagnostics: &mut Diagnostics) -> Result<(), Failed> {
        files.iter().try_for_each(|(file, bytes)| write(&self.folder.join(file), bytes, diagnostics))
    }

    /// An earlier run's reports would be taken for those of the results that have just been saved.
    pub fn remove_reports(&self, links: &[Link]) {
        let named = links.iter().filter_map(|link| link.stage.report()?.file.as_deref());
        named.chain([Path::new(REPORT)]).for_each(|file| _ = fs::remove_file(self.folder.join(file)));
    }

    /// The saved pipeline is there to be edited, so one that has been is kept.
    pub fn save_pipeline(&self, text: &str, diagnostics: &mut Diagnostics) -> Result<(), Failed> {
        let path = self.folder.join(PIPELINE);
        let is_untouched = |old: &str| old.split_once(SEAL).is_some_and(|(body, _)| sealed(body) == old);
        if path.exists() && !fs::read_to_string(&path).is_ok_and(|old| is_untouched(&old)) {
            let message = format!("`{}` has been edited, so it is kept, and this run does not use it", path.display());
            diagnostics.warn(&Location::default(), message, "to use it, run it in place of the model");
            return Ok(());
        }
        write(&path, sealed(text), diagnostics)
    }
}

/// FNV-1a.
pub fn checksum(text: &str) -> u32 {
    text.bytes().fold(0x811c_9dc5, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}

fn sealed(text: &str) -> String {
    format!("{text}{SEAL}{:08x}.\n", checksum(text))
}

fn write(path: &Path, content: impl AsRef<[u8]>, diagnostics: &mut Diagnostics) -> Result<(), Failed> {
    write_whole(path, content).map_err(|error| cannot_write(path, &error, diagnostics))
}

pub fn cannot_write(path: &Path, error: &std::io::Error, diagnostics: &mut Diagnostics) -> Failed {
    diagnostics.error(
        &Location::default(),
        format!("cannot write `{}`: {error}", path.display()),
        "give another folder with --out",
    )
}
