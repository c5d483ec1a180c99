//! The progress bar, and Ctrl-C.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, RwLock, mpsc};
use std::thread;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use perfcast_pipeline::Monitor;

/// The exit status that shells give to a command ended by Ctrl-C.
pub const INTERRUPTED: u8 = 130;

/// A whole point, in the units that the bar counts.
const POINT: u32 = 1000;
/// A run that is over sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(500);
const TICK: Duration = Duration::from_millis(100);

pub struct Progress {
    cancelled: Arc<AtomicBool>,
    /// How far each point of the current simulation is.
    points: RwLock<Vec<AtomicU32>>,
    /// It draws only on a terminal.
    bar: ProgressBar,
}

impl Progress {
    /// From now on the first Ctrl-C cancels the run, and the second ends the process.
    pub fn new() -> Progress {
        let cancelled = Arc::new(AtomicBool::new(false));
        let flag = cancelled.clone();
        // Without a handler Ctrl-C still ends the process, and files are whole or absent.
        let _ = ctrlc::set_handler(move || {
            if flag.swap(true, Relaxed) {
                std::process::exit(INTERRUPTED.into());
            }
        });
        let style = ProgressStyle::with_template("{spinner} simulating [{bar:30}] {percent:>3}%  {msg}  {elapsed}");
        let bar = ProgressBar::no_length()
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> "));
        Progress { cancelled, points: RwLock::default(), bar }
    }

    /// Draws the bar for as long as `work` takes.
    pub fn during<T>(&self, work: impl FnOnce() -> T) -> T {
        let (running, done) = mpsc::channel::<()>();
        let result = thread::scope(|scope| {
            scope.spawn(move || {
                let mut wait = PATIENCE;
                while done.recv_timeout(wait) == Err(mpsc::RecvTimeoutError::Timeout) {
                    self.draw();
                    wait = TICK;
                }
            });
            let _running = running;
            work()
        });
        self.bar.finish_and_clear();
        result
    }

    /// Takes the bar off the screen while `print` writes there.
    pub fn suspend(&self, print: impl FnOnce()) {
        if self.bar.length().is_some() { self.bar.suspend(print) } else { print() }
    }

    fn draw(&self) {
        let Some(points) = self.points.read().ok().filter(|points| !points.is_empty()) else { return };
        let shares = || points.iter().map(|point| point.load(Relaxed));
        self.bar.set_length(points.len() as u64 * u64::from(POINT));
        self.bar.set_position(shares().map(u64::from).sum());
        self.bar.set_message(match (points.len(), shares().filter(|share| *share == POINT).count()) {
            (1, _) if self.bar.position() == 0 => "pilot run".to_owned(),
            (1, _) => "replications".to_owned(),
            (all, finished) => format!("{finished} of {all} points"),
        });
        self.bar.tick();
    }
}

impl Monitor for Progress {
    fn is_cancelled(&self) -> bool {
        self.cancelled.load(Relaxed)
    }

    fn begin(&self, count: usize) {
        if let Ok(mut points) = self.points.write() {
            *points = (0..count).map(|_| AtomicU32::new(0)).collect();
        }
    }

    fn progress(&self, point: usize, share: f64) {
        if let Ok(points) = self.points.read() {
            points[point].store((share * f64::from(POINT)) as u32, Relaxed);
        }
    }
}
