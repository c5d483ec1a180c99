//! The three models on NeXosim: an actor for each station, wired by ports, on its single-threaded executor.

mod clients;
mod stations;
mod timing;

use std::error::Error;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use nexosim::ports::{EventSinkReader, EventSource, SinkState, event_slot};
use nexosim::simulation::{Mailbox, SimInit};
use nexosim::time::MonotonicTime;
use task::{Model, Task, m1, m2, m3};

use crate::clients::{Clients, Totals};
use crate::stations::{Fcfs, Shared};
use crate::timing::Exponential;

/// Adds the stations of a model to `bench`, and connects them to the clients that it returns.
fn wire(model: Model, bench: SimInit, clients_box: &Mailbox<Clients>) -> (SimInit, Clients) {
    match model {
        Model::SingleQueue => {
            let mut clients = Clients::open(Exponential::new(m1::INTERARRIVAL, 1));
            let (mut server, server_box) = (Fcfs::new(Exponential::new(m1::DEMAND, 2)), Mailbox::new());
            clients.requests.connect(Fcfs::arrive, &server_box);
            server.done.connect(Clients::answer, clients_box);
            (bench.add_model(server, server_box, "server"), clients)
        }
        Model::CentralServer { users } => {
            let mut clients = Clients::closed(users, Exponential::new(m2::THINK, 1));
            let (mut cpu, cpu_box) = (Shared::new(Exponential::new(m2::CPU_DEMAND, 2), m2::END_BELOW), Mailbox::new());
            clients.requests.connect(Shared::arrive, &cpu_box);
            cpu.done.connect(Clients::answer, clients_box);
            let mut bench = bench;
            for ((port, demand), seed) in cpu.disks.iter_mut().zip(m2::DISK_DEMANDS).zip(3..) {
                let (mut disk, disk_box) = (Fcfs::new(Exponential::new(demand, seed)), Mailbox::new());
                port.connect(Fcfs::arrive, &disk_box);
                disk.done.connect(Shared::arrive, &cpu_box);
                bench = bench.add_model(disk, disk_box, &format!("disk{seed}"));
            }
            (bench.add_model(cpu, cpu_box, "cpu"), clients)
        }
        Model::Crowd { users } => {
            let mut clients = Clients::closed(users, Exponential::new(m3::THINK, 1));
            let (mut cpu, cpu_box) = (Shared::new(Exponential::new(m3::demand(users), 2), 1.0), Mailbox::new());
            clients.requests.connect(Shared::arrive, &cpu_box);
            cpu.done.connect(Clients::answer, clients_box);
            (bench.add_model(cpu, cpu_box, "cpu"), clients)
        }
    }
}

fn run() -> Result<(), Box<dyn Error>> {
    let Task { model, horizon } = Task::from_arguments()?;
    let clients_box = Mailbox::new();
    let (mut bench, mut clients) = wire(model, SimInit::with_num_threads(1), &clients_box);
    let report = EventSource::new().connect(Clients::report, &clients_box).register(&mut bench);
    let (sink, mut reported) = event_slot(SinkState::Enabled);
    clients.reports.connect_sink(sink);
    let mut simulation = bench.add_model(clients, clients_box, "clients").init(MonotonicTime::EPOCH)?;

    let start = Instant::now();
    simulation.step_until(Duration::try_from_secs_f64(horizon)?)?;
    let seconds = start.elapsed().as_secs_f64();

    simulation.process_event(&report, ())?;
    let Totals { requests, response_seconds } = reported.try_read().ok_or("the clients sent no report")?;
    println!(r#"{{"requests": {requests}, "response_seconds": {response_seconds}, "seconds": {seconds}}}"#);
    Ok(())
}

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}
