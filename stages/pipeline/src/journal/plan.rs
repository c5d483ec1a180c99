//! The plan of a run that is split into shards, and the state of each shard's file.

use std::fs;
use std::path::{Path, PathBuf};

use perfcast_formats::write_whole;
use perfcast_metamodels::collections::HashSet;
use perfcast_metamodels::{Diagnostics, Failed, Location};
use serde::{Deserialize, Serialize};

use super::Fingerprint;
use super::entries::{self, Entry};

const FILE: &str = "plan.json";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    perfcast: Header,
    /// The release that made it.
    version: String,
    /// The command that made it, and the folder that it ran in.
    pub arguments: Vec<String>,
    pub directory: PathBuf,
    pub shards: usize,
    pub(super) sweeps: Vec<Sweep>,
    /// The output folder that it lies in.
    #[serde(skip)]
    pub folder: PathBuf,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
enum Header {
    #[serde(rename = "plan/1")]
    First,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Sweep {
    pub fingerprint: Fingerprint,
    pub points: usize,
}

/// From 1 to the plan's count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ShardState {
    Whole,
    Lost,
    /// It has this many of its points.
    Partial(usize),
    /// It is of another model, seed or options.
    Foreign,
}

impl Plan {
    /// No shard is left without a point.
    pub(super) fn new(sweeps: Vec<Sweep>, shards: usize, arguments: Vec<String>, folder: &Path) -> Plan {
        let (version, directory) = (env!("CARGO_PKG_VERSION").to_owned(), std::env::current_dir().unwrap_or_default());
        let shards = shards.min(sweeps.iter().map(|sweep| sweep.points).sum());
        Plan { perfcast: Header::First, version, arguments, directory, shards, sweeps, folder: folder.to_owned() }
    }

    pub(super) fn save(&self, diagnostics: &mut Diagnostics) -> Result<(), Failed> {
        let text = serde_json::to_string_pretty(self).map_err(std::io::Error::other);
        let saved = fs::create_dir_all(self.shard_folder())
            .and(text)
            .and_then(|text| write_whole(&self.folder.join(FILE), text + "\n"));
        saved.map_err(|error| crate::output::cannot_write(&self.folder.join(FILE), &error, diagnostics))
    }

    pub fn open(folder: &Path, diagnostics: &mut Diagnostics) -> Result<Plan, Failed> {
        let (path, nowhere) = (folder.join(FILE), &Location::default());
        let read = || {
            let plan: Plan = serde_json::from_slice(&fs::read(&path)?)?;
            let fits = |sweep: &Sweep| sweep.points <= perfcast_metamodels::parameters::MOST_POINTS;
            let is_sound = plan.sweeps.iter().all(fits) && (1..=plan.points()).contains(&plan.shards);
            is_sound.then_some(plan).ok_or_else(|| std::io::Error::other("its counts do not fit together"))
        };
        let plan = read().map_err(|error| {
            diagnostics.error(
                nowhere,
                format!("cannot read `{}`: {error}", path.display()),
                "give the output folder of `perfcast plan`",
            )
        })?;
        if plan.version != env!("CARGO_PKG_VERSION") {
            let message =
                format!("perfcast {} made this plan, so the results may differ from a local run's", plan.version);
            diagnostics.warn(nowhere, message, "use one release everywhere");
        }
        Ok(Plan { folder: std::path::absolute(folder).unwrap_or_else(|_| folder.to_owned()), ..plan })
    }

    pub fn points(&self) -> usize {
        self.sweeps.iter().map(|sweep| sweep.points).sum()
    }

    pub fn all(&self) -> impl Iterator<Item = Shard> + use<> {
        (1..=self.shards).map(Shard)
    }

    pub fn points_of(&self, Shard(number): Shard) -> usize {
        (self.points() + self.shards - number) / self.shards
    }

    /// The points are dealt out in turn, because neighbours take about as long. None for a point that is not planned.
    pub(super) fn shard_of(&self, fingerprint: Fingerprint, index: usize) -> Option<Shard> {
        let position = self.sweeps.iter().position(|sweep| sweep.fingerprint == fingerprint && index < sweep.points)?;
        let before: usize = self.sweeps[..position].iter().map(|sweep| sweep.points).sum();
        Some(Shard((before + index) % self.shards + 1))
    }

    pub fn shard_folder(&self) -> PathBuf {
        self.folder.join("shards")
    }

    pub fn file_of(&self, Shard(number): Shard) -> PathBuf {
        self.shard_folder().join(format!("{number}.points"))
    }

    pub fn state(&self, shard: Shard) -> ShardState {
        self.read(shard).0
    }

    pub(super) fn read(&self, shard: Shard) -> (ShardState, Vec<Entry>) {
        let Ok(mut entries) = entries::read(&self.file_of(shard)) else { return (ShardState::Lost, Vec::new()) };
        if entries.iter().any(|entry| self.shard_of(entry.sweep, entry.index).is_none()) {
            return (ShardState::Foreign, Vec::new());
        }
        let mut seen = HashSet::default();
        entries.retain(|entry| {
            self.shard_of(entry.sweep, entry.index) == Some(shard) && seen.insert((entry.sweep, entry.index))
        });
        (
            if entries.len() == self.points_of(shard) { ShardState::Whole } else { ShardState::Partial(entries.len()) },
            entries,
        )
    }

    /// What completes "shard 3 ...".
    pub fn describe(&self, shard: Shard, state: ShardState) -> String {
        match state {
            ShardState::Whole => "is whole".to_owned(),
            ShardState::Lost => "is missing".to_owned(),
            ShardState::Partial(points) => {
                format!("is cut short, with {points} of its {} points", self.points_of(shard))
            }
            ShardState::Foreign => "is of another model, seed or options".to_owned(),
        }
    }
}
