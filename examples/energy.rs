//! Two interpreters of a user's own, through the public API alone.
//!
//! One adds up the energy of the work on «Powered» containers. The other overrides the built-in service of a «Cached»
//! action, so that a hit takes no time.

use std::error::Error;

use perfcast::Run;
use perfcast::interpreters::{Answer, BUILT_IN, Counter, Interpreter, Selector, Site, Step};
use perfcast::results::{ElementKind, Measure};

const ENERGY: &str = "energy in J";

struct Meter {
    watts: f64,
    joules: Counter,
}

impl Meter {
    fn at(site: &mut Site) -> Result<Meter, String> {
        Ok(Meter { watts: site.number("watts")?, joules: site.counter(ENERGY) })
    }
}

impl Interpreter for Meter {
    /// It runs after the service, which is then the stale step.
    fn interpret(&self, step: &mut Step) -> Answer {
        step.add(self.joules, self.watts * step.stale().service);
        Answer::Done
    }
}

fn cache(site: &mut Site) -> Result<impl Interpreter + use<>, String> {
    let hit_rate = site.number("hitRate")?;
    Ok(move |step: &mut Step| if step.random() < hit_rate { Answer::Override } else { Answer::Done })
}

fn main() -> Result<(), Box<dyn Error>> {
    let metered = Run::new(concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/library")).precision(0.01).interpreter(
        Selector::Stereotype("Powered".into()),
        BUILT_IN - 1,
        Meter::at,
    );
    let cached = metered.clone().interpreter(Selector::Stereotype("Cached".into()), BUILT_IN + 1, cache);
    // A visit works for 11.625 ms at the front, and at the back for 1.85 ms and for 5 ms on each of its 2.5 hits.
    let on_paper = |misses: f64| 40.0 * 0.011625 + 25.0 * (0.00185 + misses * 2.5 * 0.005);
    for (title, run, on_paper) in
        [("without the cache", metered, on_paper(1.0)), ("with the cache", cached, on_paper(0.4))]
    {
        let point = &run.execute()?.results.points[0];
        let mean = |kind, element, measure| {
            point.metric(kind, element, measure).and_then(|row| row.mean).ok_or("a metric is missing")
        };
        let seconds = mean(ElementKind::Workload, "Readers", Measure::ResponseTime)?;
        let joules = mean(ElementKind::Counter, ENERGY, Measure::PerRequest)?;
        println!("{title}: a visit takes {:.1} ms and {joules:.3} J ({on_paper:.3} J on paper)", seconds * 1e3);
        if (joules / on_paper - 1.0).abs() > 0.01 {
            return Err("the energy is not what it is on paper".into());
        }
    }
    Ok(())
}
