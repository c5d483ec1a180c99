//! Times reading and transforming generated UML models: `cargo bench --bench large_models`.

mod support;

use std::error::Error;
use std::process::Command;
use std::time::Instant;
use std::{env, fs};

use perfcast_pipeline::{Mode, Pipeline, Request, Unmonitored, Workspace};
use support::peak_megabytes;

/// As in the command.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const HOSTS: usize = 20;

/// Adds so many actions to a model.
type Draw = fn(&mut Xmi, usize);

/// The elements of a model, and its stereotype applications.
#[derive(Default)]
struct Xmi {
    elements: String,
    applications: String,
}

impl Xmi {
    fn demand(&mut self, id: &str) {
        self.applications += &format!(
            "<GQAM:GaStep xmi:id='{id}.step' base_NamedElement='{id}'><hostDemand>(value=1,unit=ms)</hostDemand></GQAM:GaStep>\n"
        );
    }

    fn workload(&mut self, id: &str) {
        self.applications +=
            &format!("<GQAM:GaWorkloadEvent base_NamedElement='{id}' pattern='closed(population=2)'/>\n");
    }

    /// Of every ten actions, two are in a decision and two in a fork.
    fn activity(&mut self, name: &str, actions: usize) {
        self.elements += &format!("<packagedElement xmi:type='uml:Activity' xmi:id='{name}' name='{name}'>\n");
        for host in 0..HOSTS {
            self.elements += &format!(
                "<group xmi:type='uml:ActivityPartition' xmi:id='{name}.{host}' name='part {host}' represents='part{host}'/>\n"
            );
        }
        let mut last = format!("{name}.start");
        self.elements += &format!("<node xmi:type='uml:InitialNode' xmi:id='{last}'/>\n");
        self.workload(&last);
        for pair in 0..actions / 2 {
            let [a, b, split, meet] = ["a", "b", "split", "meet"].map(|part| format!("{name}.{pair}{part}"));
            for id in [&a, &b] {
                self.elements += &format!(
                    "<node xmi:type='uml:OpaqueAction' xmi:id='{id}' name='{id}' inPartition='{name}.{}'/>\n",
                    pair % HOSTS
                );
                self.demand(id);
            }
            let edges = match [("DecisionNode", "MergeNode"), ("ForkNode", "JoinNode")].get(pair % 5) {
                Some((opens, closes)) => {
                    self.elements += &format!(
                        "<node xmi:type='uml:{opens}' xmi:id='{split}'/><node xmi:type='uml:{closes}' xmi:id='{meet}'/>\n"
                    );
                    vec![(&last, &split), (&split, &a), (&split, &b), (&a, &meet), (&b, &meet)]
                }
                None => vec![(&last, &a), (&a, &b)],
            };
            for (from, to) in &edges {
                self.elements +=
                    &format!("<edge xmi:type='uml:ControlFlow' xmi:id='{from}-{to}' source='{from}' target='{to}'/>\n");
            }
            last = edges[edges.len() - 1].1.clone();
        }
        self.elements += "</packagedElement>\n";
    }

    /// One lifeline calls the others in turn.
    fn interaction(&mut self, calls: usize) {
        self.elements += "<packagedElement xmi:type='uml:Interaction' xmi:id='diagram' name='diagram'>\n";
        for host in 0..HOSTS {
            self.elements += &format!(
                "<ownedAttribute xmi:id='role{host}' type='part{host}'/><lifeline xmi:id='line{host}' represents='role{host}'/>\n"
            );
        }
        self.workload("diagram");
        for call in 0..calls {
            for (end, line) in [("send", 0), ("receive", 1 + call % (HOSTS - 1))] {
                self.elements += &format!(
                    "<fragment xmi:type='uml:MessageOccurrenceSpecification' xmi:id='m{call}.{end}' covered='line{line}' message='m{call}'/>\n"
                );
            }
            self.elements += &format!(
                "<message xmi:id='m{call}' name='m{call}' sendEvent='m{call}.send' receiveEvent='m{call}.receive'/>\n"
            );
            self.demand(&format!("m{call}"));
        }
        self.elements += "</packagedElement>\n";
    }

    fn text(mut self) -> String {
        for host in 0..HOSTS {
            self.elements += &format!(
                "<packagedElement xmi:type='uml:Node' xmi:id='host{host}' name='host {host}'><nestedArtifact xmi:id='part{host}' name='part {host}'/></packagedElement>\n"
            );
            self.applications += &format!("<GQAM:GaExecHost base_Classifier='host{host}'/>\n");
        }
        self.applications += "<PAM:PaLogicalResource base_Classifier='part1' poolSize='4'/>\n";
        format!("<xmi:XMI>\n<uml:Model name='large'>\n{}</uml:Model>\n{}</xmi:XMI>\n", self.elements, self.applications)
    }
}

/// Does what `perfcast check` does, and prints the seconds and the megabytes.
fn check(file: &str) -> Result<(), Box<dyn Error>> {
    let (started, request, workspace) = (Instant::now(), Request::default(), &mut Workspace::default());
    let checked = Pipeline::open(&[file.into()], &request, workspace)
        .and_then(|pipeline| pipeline.run(Mode::Check, workspace, &Unmonitored, |_| ()));
    checked.map_err(|_| format!("{:?}", workspace.diagnostics))?;
    print!("{:5.2} s {:5} MB", started.elapsed().as_secs_f64(), peak_megabytes().unwrap_or(0));
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    if let Some(file) = env::args().find(|argument| argument.ends_with(".uml")) {
        return check(&file);
    }
    let scratch = tempfile::tempdir()?;
    let file = scratch.path().join("model.uml");
    let shapes: [(&str, Draw); 3] = [
        ("one activity", |xmi, actions| xmi.activity("all", actions)),
        ("activities of 20", |xmi, actions| {
            (0..actions / 20).for_each(|number| xmi.activity(&format!("a{number}"), 20))
        }),
        ("one sequence diagram", Xmi::interaction),
    ];
    for (shape, draw) in shapes {
        for actions in [10_000, 100_000] {
            let mut xmi = Xmi::default();
            draw(&mut xmi, actions);
            fs::write(&file, xmi.text())?;
            // A process of its own has a peak of its own.
            let measured = Command::new(env::current_exe()?).arg(&file).output()?;
            let said = if measured.status.success() { measured.stdout } else { measured.stderr };
            println!("{shape:20} {actions:7} actions {}", String::from_utf8_lossy(&said));
        }
    }
    Ok(())
}
