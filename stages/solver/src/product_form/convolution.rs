//! The convolution algorithm, for stations with several servers.
//!
//! Mean value analysis gets such a station's chance of being idle by a subtraction, which loses all digits at high
//! load. Here every term is positive. The normalizing constants are the coefficients of a power series with a
//! variable for each chain, and are kept as logarithms. A centre with c servers multiplies that series by
//! g(y) = Σ_{k<c} yᵏ/k! + yᶜ/c! / (1 - y/c), where y is its open load plus each chain's demand times its variable.
//! Its response times come from putting g' in place of g.

use super::{Centre, Lattice, ProductForm, Solution};

type Series = Vec<f64>;

/// The steps for each population and chain.
pub fn cost(form: &ProductForm) -> f64 {
    const STEPS_OF_LOGARITHM: f64 = 8.0;
    let all: f64 = form.centres.iter().map(|centre| f64::from(centre.servers) + 1.0).sum();
    STEPS_OF_LOGARITHM * all * (2.0 + (form.centres.len() as f64).log2())
}

pub fn solve(ProductForm { chains, centres }: &ProductForm) -> Solution {
    let lattice = Lattice::of(chains);
    let mut delays = vec![0.0; lattice.size];
    lattice.for_each(|index, population| {
        if let Some(own) = population.iter().position(|users| *users > 0) {
            delays[index] =
                delays[index - lattice.strides[own]] + (chains[own].delay / f64::from(population[own])).ln();
        }
    });
    let whole = centres.iter().fold(delays.clone(), |series, centre| lattice.with(series, centre));
    let last = lattice.size - 1;
    let seen = || lattice.strides.iter().map(|stride| last - stride).chain([last]);
    let mut stretches = Vec::new();
    lattice.leaving_out_each(delays, centres, &mut |others, centre| {
        let derived = lattice.with_derivative(others, centre);
        stretches.push(seen().map(|index| (derived[index] - whole[index]).exp()).collect());
    });
    Solution {
        throughputs: seen().take(chains.len()).map(|index| (whole[index] - whole[last]).exp()).collect(),
        stretches,
    }
}

fn plus(a: f64, b: f64) -> f64 {
    if a.min(b) == f64::NEG_INFINITY { a.max(b) } else { a.max(b) + (-(a - b).abs()).exp().ln_1p() }
}

fn add(sum: &mut Series, term: &Series) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum = plus(*sum, *term));
}

impl Lattice {
    /// Calls `visit` for each centre in order, with the series of all the others. Halving takes n log n products.
    fn leaving_out_each(&self, rest: Series, centres: &[Centre], visit: &mut dyn FnMut(Series, &Centre)) {
        if let [only] = centres {
            return visit(rest, only);
        }
        let (low, high) = centres.split_at(centres.len() / 2);
        for (inside, outside) in [(low, high), (high, low)] {
            self.leaving_out_each(
                outside.iter().fold(rest.clone(), |series, centre| self.with(series, centre)),
                inside,
                visit,
            );
        }
    }

    /// Adds to `first` each chain's weight times the coefficient for one user less.
    fn shifted(&self, series: &Series, index: usize, population: &[u32], weights: &[f64], first: f64) -> f64 {
        let chains = (0..weights.len()).filter(|own| population[*own] > 0);
        chains.fold(first, |sum, own| plus(sum, weights[own] + series[index - self.strides[own]]))
    }

    /// Multiplies by y / k.
    fn times_load(&self, series: &Series, centre: &Centre, k: u32) -> Series {
        let weights: Vec<f64> = centre.demands.iter().map(|demand| (demand / f64::from(k)).ln()).collect();
        let (open, mut product) = ((centre.open / f64::from(k)).ln(), Vec::with_capacity(self.size));
        self.for_each(|index, population| {
            product.push(self.shifted(series, index, population, &weights, open + series[index]))
        });
        product
    }

    /// Divides by 1 - y / c.
    fn over_slack(&self, mut series: Series, centre: &Centre) -> Series {
        let servers = f64::from(centre.servers);
        let weights: Vec<f64> = centre.demands.iter().map(|demand| (demand / servers).ln()).collect();
        let slack = (-centre.open / servers).ln_1p();
        self.for_each(|index, population| {
            series[index] = self.shifted(&series, index, population, &weights, series[index]) - slack
        });
        series
    }

    /// Multiplies by Σ_{k<c-1} yᵏ/k!, and apart from that by the next term.
    fn terms(&self, series: Series, centre: &Centre) -> (Series, Series) {
        (1..centre.servers).fold((vec![f64::NEG_INFINITY; self.size], series), |(mut sum, term), k| {
            add(&mut sum, &term);
            (sum, self.times_load(&term, centre, k))
        })
    }

    /// The terms of g from c - 1 on are a geometric series.
    fn with(&self, series: Series, centre: &Centre) -> Series {
        let (mut sum, term) = self.terms(series, centre);
        add(&mut sum, &self.over_slack(term, centre));
        sum
    }

    /// g' is g + yᶜ/c! / (1 - y/c)² / c.
    fn with_derivative(&self, series: Series, centre: &Centre) -> Series {
        let (mut sum, term) = self.terms(series, centre);
        let tail = self.over_slack(term, centre);
        add(&mut sum, &tail);
        let more = self.over_slack(self.times_load(&tail, centre, centre.servers), centre);
        add(&mut sum, &more.into_iter().map(|own| own - f64::from(centre.servers).ln()).collect());
        sum
    }
}
