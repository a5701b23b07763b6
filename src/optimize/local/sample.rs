//! The calls that a local model is fitted to, with failed and wild ones taken as merely bad.

use std::collections::BTreeMap;

use super::kernel::Site;
use super::memory::Call;
use crate::math::stats::{Moments, quantile};

/// In usual differences within a block: where a loss is wild, as beyond a penalty's cliff, and what it is then taken for.
const WILD: f64 = 100.0;
const BAD: f64 = 4.0;
/// The quantile that is taken for usual. It is a low one, so that half of the calls may be wild.
const USUAL: f64 = 0.35;

/// A call near the centre.
pub struct Neighbour<'a> {
    pub call: &'a Call,
    pub site: Site,
    pub offset: &'a [f64],
}

/// One output of some neighbours.
pub struct Sample<'a> {
    pub sites: Vec<&'a Site>,
    pub offsets: Vec<&'a [f64]>,
    pub values: Vec<f64>,
    /// How far each loss is above the least of its block; 0 for other outputs.
    pub excesses: Vec<f64>,
    /// The usual square of a value's difference from the others of its block, and the usual variance that calls report.
    pub contrast: f64,
    pub noise: f64,
    /// The most variance that chance can give a call.
    pub most_noise: f64,
}

pub fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    (!values.is_empty()).then(|| quantile(&mut values, 0.5))
}

/// For each block, the values of an output in ascending order.
fn blocks<'a>(calls: impl Iterator<Item = &'a Call>, output: usize) -> BTreeMap<u32, Vec<f64>> {
    let mut blocks = BTreeMap::<u32, Vec<f64>>::new();
    for (seed, summary) in calls.filter_map(|call| Some((call.seed, call.outputs.get(output)?))) {
        blocks.entry(seed).or_default().push(summary.mean);
    }
    blocks.values_mut().for_each(|values| values.sort_by(f64::total_cmp));
    blocks
}

/// The usual rise of a value over the least of its block.
fn usual_rise(blocks: &BTreeMap<u32, Vec<f64>>) -> Option<f64> {
    let rises = blocks.values().flat_map(|values| values.iter().map(|value| value - values[0]));
    let mut rises: Vec<f64> = rises.filter(|rise| *rise > 0.0).collect();
    (!rises.is_empty()).then(|| quantile(&mut rises, USUAL))
}

/// Which of the neighbours failed, or have a wild loss: one that is far above the least of its block, for how near the two calls are.
pub fn find_bad(neighbours: &[Neighbour]) -> Vec<bool> {
    let blocks = blocks(neighbours.iter().map(|neighbour| neighbour.call), 0);
    let is_least = |own: &&Neighbour| {
        own.call.outputs.first().is_some_and(|loss| loss.mean == blocks[&own.call.seed][0])
    };
    let best: BTreeMap<u32, &Site> =
        neighbours.iter().filter(is_least).map(|own| (own.call.seed, &own.site)).collect();
    let square = |own: &Neighbour| {
        best.get(&own.call.seed).map_or(0.0, |best| own.site.squared_distance(best))
    };
    let mut squares: Vec<f64> =
        neighbours.iter().map(square).filter(|square| *square > 0.0).collect();
    let usual_square = if squares.is_empty() { 1.0 } else { quantile(&mut squares, USUAL) };
    let limit = WILD * usual_rise(&blocks).unwrap_or(0.0);
    let is_bad = |own: &Neighbour| {
        let limit = limit * (square(own) / usual_square).max(1.0);
        own.call.outputs.first().is_none_or(|loss| loss.mean - blocks[&own.call.seed][0] > limit)
    };
    neighbours.iter().map(is_bad).collect()
}

impl<'a> Sample<'a> {
    pub fn new(
        neighbours: &'a [Neighbour],
        is_bad: &[bool],
        output: usize,
        replications: usize,
    ) -> Self {
        let good = || {
            neighbours.iter().zip(is_bad).filter(|(_, is_bad)| !**is_bad).map(|(own, _)| own.call)
        };
        let blocks = blocks(good(), output);
        let all = Moments::of(blocks.values().flatten().copied());
        let noise = median(good().map(|call| call.outputs[output].variance)).unwrap_or(0.0);
        let least = (1e-9 * all.mean.abs()).max(1e-100);
        let rise = usual_rise(&blocks).unwrap_or(noise.sqrt()).max(least);
        // Single replications show nothing of their noise.
        let most_noise = if replications > 1 { 2.0 * noise } else { f64::INFINITY };
        let (sites, offsets, values, excesses) = Default::default();
        let mut sample =
            Self { sites, offsets, values, excesses, contrast: rise * rise, noise, most_noise };
        for (Neighbour { call, site, offset }, is_bad) in neighbours.iter().zip(is_bad) {
            let Some(block) = blocks.get(&call.seed) else { continue };
            let value = match (is_bad, output) {
                (false, _) => call.outputs[output].mean,
                (true, 0) => block[block.len() / 2] + BAD * rise,
                (true, _) => continue,
            };
            sample.sites.push(site);
            sample.offsets.push(offset);
            sample.values.push(value);
            sample.excesses.push(if output == 0 { value - block[0] } else { 0.0 });
        }
        sample
    }
}
