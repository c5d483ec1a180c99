//! Keeps each point as it finishes, so that a run can resume, or be split into shards and merged.
//!
//! A point depends on nothing but its model and the options. So it is the same wherever and whenever it is simulated.

mod entries;
mod plan;

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use perfcast_engine::{Monitor, Recall, Settings, StableHash};
use perfcast_metamodels::collections::HashMap;
use perfcast_metamodels::results::{Point, Results};
use perfcast_metamodels::{Diagnostics, Failed, Location, Model};
use serde::{Deserialize, Serialize};
use serde_json::json;

use self::entries::{Entry, Warning};
use self::plan::Sweep;
pub use self::plan::{Plan, Shard, ShardState};
use crate::output::cannot_write;
use crate::quoted;

const UNFINISHED: &str = "unfinished.points";

/// Tells a sweep from one of another model or with other options. It has 53 bits, which any reader of JSON keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Fingerprint(u64);

pub struct Journal {
    role: Role,
    known: HashMap<(Fingerprint, usize), Entry>,
    recalled: AtomicUsize,
    state: Mutex<State>,
}

enum Role {
    /// It keeps its points in this file until the run has ended.
    Local(PathBuf),
    Planning,
    Shard(Plan, Shard),
    Merging(Plan),
}

#[derive(Default)]
struct State {
    file: Option<File>,
    failure: Option<io::Error>,
    sweeps: Vec<Sweep>,
}

impl Journal {
    fn new(role: Role, entries: Vec<Entry>, file: Option<File>) -> Journal {
        let known = entries.into_iter().map(|entry| ((entry.sweep, entry.index), entry)).collect();
        Journal { role, known, recalled: AtomicUsize::new(0), state: Mutex::new(State { file, ..State::default() }) }
    }

    /// Knows the points that an earlier run into this folder has left.
    pub fn local(folder: &Path) -> Journal {
        let path = folder.join(UNFINISHED);
        let entries = entries::read(&path).unwrap_or_default();
        Journal::new(Role::Local(path), entries, None)
    }

    /// Notes the sweeps, and has none of their points simulated.
    pub fn planning() -> Journal {
        Journal::new(Role::Planning, Vec::new(), None)
    }

    /// Waits while another process runs the same shard. A file of another model is started anew.
    pub fn of_shard(plan: &Plan, shard: Shard, diagnostics: &mut Diagnostics) -> Result<Journal, Failed> {
        if !(1..=plan.shards).contains(&shard.0) {
            let hint = format!("the plan has the shards 1 to {}", plan.shards);
            return Err(diagnostics.error(&Location::default(), format!("there is no shard {}", shard.0), hint));
        }
        let open = || {
            fs::create_dir_all(plan.shard_folder())?;
            let file = entries::open(&plan.file_of(shard))?;
            // Some network file systems have no locks. A point that is then written twice is read once.
            _ = file.lock();
            let (state, entries) = plan.read(shard);
            if state == ShardState::Foreign {
                file.set_len(0)?;
            }
            Ok(Journal::new(Role::Shard(plan.clone(), shard), entries, Some(file)))
        };
        open().map_err(|error| cannot_write(&plan.file_of(shard), &error, diagnostics))
    }

    /// Knows the points of all shards. Each that is not whole is an error.
    pub fn merging(plan: &Plan, diagnostics: &mut Diagnostics) -> Result<Journal, Failed> {
        let mut all = Vec::new();
        for shard @ Shard(number) in plan.all() {
            let (state, entries) = plan.read(shard);
            if state != ShardState::Whole {
                let hint = format!("run `perfcast shard {} {number}`", quoted(&plan.folder.to_string_lossy()));
                diagnostics.error(
                    &Location::default(),
                    format!("shard {number} {}", plan.describe(shard, state)),
                    hint,
                );
            }
            all.extend(entries);
        }
        diagnostics.unless_failed(Journal::new(Role::Merging(plan.clone()), all, None))
    }

    /// Saves the plan for the sweeps that it has been shown. `arguments` is the command that has run them.
    pub fn plan(
        &self,
        shards: usize,
        arguments: Vec<String>,
        folder: &Path,
        diagnostics: &mut Diagnostics,
    ) -> Result<(), Failed> {
        let plan = Plan::new(self.state().sweeps.clone(), shards, arguments, folder);
        if plan.points() == 0 {
            return Err(diagnostics.error(
                &Location::default(),
                "the pipeline simulates nothing, so it has no shards",
                "use `perfcast run`",
            ));
        }
        plan.save(diagnostics)
    }

    /// The points that an earlier run has spared this one.
    pub fn recalled(&self) -> usize {
        self.recalled.load(Relaxed)
    }

    /// The results have been saved, so nothing is left to resume.
    pub fn finish(&self) {
        if let Role::Local(path) = &self.role {
            self.state().file = None;
            _ = fs::remove_file(path);
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Lets `run` simulate those points of this model's sweep that are this journal's to find.
    pub(crate) fn sweep(
        &self,
        model: &Model,
        settings: &Settings,
        monitor: &dyn Monitor,
        diagnostics: &mut Diagnostics,
        run: impl FnOnce(&dyn Monitor, &mut Diagnostics) -> Result<Results, Failed>,
    ) -> Result<Results, Failed> {
        let is_local = matches!(self.role, Role::Local(_));
        if is_local && matches!(model, Model::Eqn(network) if network.parameters.swept().next().is_none()) {
            return run(monitor, diagnostics);
        }
        let Settings { seed, confidence, precision, replications, horizon, warmup, budget, interval, log, .. } =
            settings;
        let options = json!([seed, confidence, precision, replications, horizon, warmup, budget, interval, log]);
        // A later release may have corrected a result, so it does not resume from this one's.
        let release = is_local.then_some(env!("CARGO_PKG_VERSION"));
        let text = json!([model, options, settings.requirements, settings.constants, release]).to_string();
        let sweep = Fingerprint(StableHash::default().text(&text).0 >> 11);
        if matches!(&self.role, Role::Shard(plan, _) | Role::Merging(plan) if plan.shard_of(sweep, 0).is_none()) {
            let message = "the model or the pipeline has changed since the plan was made";
            return Err(diagnostics.error(&Location::default(), message, "undo the change, or plan again"));
        }
        let results = run(&Keeper { journal: self, sweep, monitor }, diagnostics)?;
        let mut state = self.state();
        let failure = state.failure.take().or_else(|| state.file.as_ref()?.sync_data().err());
        match (&self.role, failure) {
            (Role::Shard(plan, shard), Some(error)) => Err(cannot_write(&plan.file_of(*shard), &error, diagnostics)),
            // A local run loses only the chance to resume, and saving its results will tell what is wrong.
            _ => Ok(results),
        }
    }
}

/// The monitor of one sweep.
struct Keeper<'a> {
    journal: &'a Journal,
    sweep: Fingerprint,
    monitor: &'a dyn Monitor,
}

impl Monitor for Keeper<'_> {
    fn is_cancelled(&self) -> bool {
        self.monitor.is_cancelled()
    }

    fn begin(&self, points: usize) {
        let sweeps = &mut self.journal.state().sweeps;
        if sweeps.iter().all(|sweep| sweep.fingerprint != self.sweep) {
            sweeps.push(Sweep { fingerprint: self.sweep, points });
        }
        self.monitor.begin(points);
    }

    fn progress(&self, point: usize, share: f64) {
        self.monitor.progress(point, share);
    }

    fn recall(&self, index: usize, notes: &mut Diagnostics) -> Recall {
        if let Some(entry) = self.journal.known.get(&(self.sweep, index)) {
            self.journal.recalled.fetch_add(1, Relaxed);
            entry.warnings.iter().for_each(|warning| warning.repeat(notes));
            return Recall::Finished(Box::new(entry.point.clone()));
        }
        match &self.journal.role {
            Role::Local(_) => Recall::Simulate,
            Role::Shard(plan, own)
                if plan.shard_of(self.sweep, index) == Some(*own) && self.journal.state().failure.is_none() =>
            {
                Recall::Simulate
            }
            _ => Recall::Skip,
        }
    }

    fn finished(&self, index: usize, point: &Point, notes: &Diagnostics) {
        let entry = Entry { sweep: self.sweep, index, point: point.clone(), warnings: Warning::all(notes) };
        let state = &mut *self.journal.state();
        if let (Role::Local(path), None) = (&self.journal.role, &state.file) {
            state.file = entries::open(path).ok();
        }
        state.failure = state.file.iter().find_map(|file| entries::append(file, &entry).err()).or(state.failure.take());
    }
}
