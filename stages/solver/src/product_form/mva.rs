//! Mean value analysis, for single servers: an arriving user finds the network as it is with one user less.

use super::{Lattice, ProductForm, Solution};

pub fn solve(ProductForm { chains, centres }: &ProductForm) -> Solution {
    let lattice = Lattice::of(chains);
    // Only this many earlier populations are ever looked at.
    let window = lattice.strides.last().map_or(1, |stride| stride + 1);
    let mut queues = vec![0.0; window * centres.len()];
    let mut throughputs = vec![0.0; chains.len()];
    let mut stretches = vec![vec![0.0; chains.len() + 1]; centres.len()];
    lattice.for_each(|index, population| {
        for (own, chain) in chains.iter().enumerate() {
            let fewer = (index + window - lattice.strides[own]) % window * centres.len();
            let mut cycle = chain.delay;
            for ((centre, stretch), queue) in centres.iter().zip(&mut stretches).zip(&queues[fewer..]) {
                stretch[own] = (1.0 + queue) / (1.0 - centre.open);
                cycle += centre.demands[own] * stretch[own];
            }
            throughputs[own] = f64::from(population[own]) / cycle;
        }
        for ((centre, stretch), queue) in
            centres.iter().zip(&mut stretches).zip(&mut queues[index % window * centres.len()..])
        {
            *queue = (0..chains.len()).map(|own| throughputs[own] * centre.demands[own] * stretch[own]).sum();
            stretch[chains.len()] = (1.0 + *queue) / (1.0 - centre.open);
        }
    });
    Solution { throughputs, stretches }
}
