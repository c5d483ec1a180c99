//! Standard output and standard error.

use std::io::{self, ErrorKind, IsTerminal, Write};

use perfcast_metamodels::{Diagnostics, Failed, Location, Severity};
use perfcast_pipeline::Workspace;
use perfcast_report::Colour;

/// Of errors, and of warnings, only this many are printed.
const MOST_SHOWN: usize = 100;

/// Prints each of a workspace's diagnostics once.
#[derive(Default)]
pub struct Printer {
    errors: usize,
    warnings: usize,
}

impl Printer {
    pub fn catch_up(&mut self, workspace: &Workspace) {
        let is_coloured =
            io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        let colour = if is_coloured { Colour::On } else { Colour::Off };
        for diagnostic in workspace.diagnostics.after(self.errors + self.warnings) {
            let count = if diagnostic.severity == Severity::Error { &mut self.errors } else { &mut self.warnings };
            *count += 1;
            if *count <= MOST_SHOWN {
                note(
                    &(perfcast_report::diagnostic(diagnostic, workspace.sources.text(&diagnostic.at.file), colour)
                        + "\n"),
                );
            }
        }
    }

    pub fn finish(mut self, workspace: &Workspace) {
        self.catch_up(workspace);
        for (count, what) in
            [(self.warnings, "warnings"), (self.errors, "errors")].into_iter().filter(|(count, _)| *count > MOST_SHOWN)
        {
            note(&format!("{} more {what} are not shown.", count - MOST_SHOWN));
        }
    }
}

/// Writes a line to standard error. If that fails there is nowhere to say so.
pub fn note(text: &str) {
    let _ = writeln!(io::stderr(), "{text}");
}

/// Writes to standard output. A reader that has seen enough, such as `head`, is no error.
pub fn print(text: &str, diagnostics: &mut Diagnostics) -> Result<(), Failed> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(diagnostics.error(
            &Location::default(),
            format!("cannot write to standard output: {error}"),
            "check where it leads",
        )),
        _ => Ok(()),
    }
}
