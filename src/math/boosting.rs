//! Gradient-boosted regression trees on histograms, with Newton steps in their leaves.
//!
//! Each fold of the rows is held out of one run of boosting. That says when to stop, and gives each row a score that has not seen it.
//! The runs are averaged. The crates for this are young, and bring more to the build than these lines do.

use rand::RngExt;
use rand::seq::SliceRandom;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::interrupt;
use super::random::{Rng, stream};

const BINS: usize = 32;
/// The rows from which the bins' edges are taken.
const SAMPLE: usize = 4000;
/// Each tree sees these shares of the rows and of the columns.
const ROW_SHARE: f32 = 0.5;
const COLUMN_SHARE: f64 = 0.5;
/// Boosting ends after so many trees that gain nothing on the rows held out.
const PATIENCE: usize = 15;
pub const FOLDS: usize = 3;

#[derive(Clone, Copy)]
pub struct Settings {
    pub depth: usize,
    pub rate: f32,
    /// In rows of the mean curvature: added to that of each leaf, and also the least that one may have.
    pub ridge: f32,
    pub most_trees: usize,
}

/// A complete binary tree: node i has the children 2i + 1 and 2i + 2.
#[derive(Clone, Serialize, Deserialize)]
struct Tree {
    /// A row goes right if this column is above this edge.
    splits: Vec<(u16, f32)>,
    leaves: Vec<f32>,
}

impl Tree {
    #[inline]
    fn predict(&self, row: &[f32]) -> f32 {
        let mut node = 0;
        while let Some((column, edge)) = self.splits.get(node) {
            node = 2 * node + 1 + usize::from(row[usize::from(*column)] > *edge);
        }
        self.leaves[node - self.splits.len()]
    }
}

/// The trees of all runs.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Forest(Vec<Tree>);

impl Forest {
    pub fn trees(&self) -> usize {
        self.0.len()
    }

    pub fn predict(&self, row: &[f32]) -> f64 {
        f64::from(self.0.iter().map(|tree| tree.predict(row)).sum::<f32>()) / FOLDS as f64
    }
}

/// For a row and its score: the negative slope of its loss, and the curvature.
pub type Loss<'a> = &'a (dyn Fn(usize, f32) -> [f32; 2] + Sync);
type Histogram = Vec<[[f32; 2]; BINS]>;

/// Rows of features, and their bins. A NaN is in the lowest.
pub struct Table<'a> {
    values: &'a [f32],
    width: usize,
    bins: Vec<u8>,
    edges: Vec<Vec<f32>>,
}

impl<'a> Table<'a> {
    pub fn new(values: &'a [f32], width: usize) -> Self {
        let stride = (values.len() / width).div_ceil(SAMPLE).max(1) | 1;
        let edges_of = |column: usize| {
            let sample = values.iter().skip(column).step_by(width * stride).copied();
            let mut sorted: Vec<f32> = sample.filter(|value| !value.is_nan()).collect();
            sorted.sort_unstable_by(f32::total_cmp);
            // The tails get more than their share of the edges, as rare values often matter most.
            let place = |bin: usize| {
                let share = 0.5 - 0.5 * (std::f64::consts::PI * bin as f64 / BINS as f64).cos();
                sorted.get((share * sorted.len() as f64) as usize).copied()
            };
            let mut edges: Vec<f32> = (1..BINS).filter_map(place).collect();
            edges.dedup();
            edges
        };
        let edges: Vec<Vec<f32>> = (0..width).map(edges_of).collect();
        let bin =
            |(value, edges): (&f32, &Vec<f32>)| edges.partition_point(|edge| edge < value) as u8;
        Self {
            values,
            width,
            bins: values.iter().zip(edges.iter().cycle()).map(bin).collect(),
            edges,
        }
    }

    fn row(&self, row: usize) -> &[f32] {
        &self.values[row * self.width..][..self.width]
    }

    /// `folds` has one under [`FOLDS`] for each row. Also returns each row's score from the run that has not seen it.
    pub fn boost(
        &self,
        loss: Loss,
        folds: &[usize],
        settings: Settings,
        seed: u64,
    ) -> (Forest, Vec<f32>) {
        let slopes: Vec<[f32; 2]> = (0..folds.len()).map(|row| loss(row, 0.0)).collect();
        let curvature =
            slopes.iter().map(|own| f64::from(own[1])).sum::<f64>() / folds.len() as f64;
        let settings =
            Settings { ridge: (settings.ridge * curvature as f32).max(1e-20), ..settings };
        let start = |fold: usize| Run {
            is_held_out: folds.iter().map(|own| *own == fold).collect(),
            scores: vec![0.0; folds.len()],
            slopes: slopes.clone(),
            trees: Vec::new(),
            rng: stream(&[seed, fold as u64]),
        };
        let mut runs: Vec<Run> = (0..FOLDS).map(start).collect();
        let (mut count, mut gain, mut best) = (0, 0.0, (0, 0.0));
        while count < settings.most_trees.min(best.0 + PATIENCE) {
            interrupt::check();
            let gains: Vec<f64> =
                runs.par_iter_mut().map(|run| run.add_tree(self, loss, settings)).collect();
            (count, gain) = (count + 1, gain + gains.iter().sum::<f64>());
            best = if gain > best.1 { (count, gain) } else { best };
        }
        let score = |(row, fold): (usize, &usize)| {
            let Run { scores, trees, .. } = &runs[*fold];
            scores[row]
                - trees[best.0..].iter().map(|tree| tree.predict(self.row(row))).sum::<f32>()
        };
        let scores = folds.iter().enumerate().map(score).collect();
        (
            Forest(runs.into_iter().flat_map(|run| run.trees.into_iter().take(best.0)).collect()),
            scores,
        )
    }
}

struct Run {
    /// These three are for each row.
    is_held_out: Vec<bool>,
    scores: Vec<f32>,
    slopes: Vec<[f32; 2]>,
    trees: Vec<Tree>,
    rng: Rng,
}

impl Run {
    /// Returns what it takes off the loss of the rows held out.
    fn add_tree(&mut self, table: &Table, loss: Loss, settings: Settings) -> f64 {
        let Self { is_held_out, scores, slopes, trees, rng } = self;
        let is_chosen = |row: &u32| !is_held_out[*row as usize] & (rng.random::<f32>() < ROW_SHARE);
        let mut rows: Vec<u32> = (0..scores.len() as u32).filter(is_chosen).collect();
        let mut columns: Vec<usize> =
            (0..table.width).filter(|own| table.edges[*own].len() > 1).collect();
        columns.shuffle(rng);
        columns.truncate((COLUMN_SHARE * columns.len() as f64).ceil() as usize);
        let size = 1 << settings.depth;
        let tree = Tree { splits: vec![(0, f32::INFINITY); size - 1], leaves: vec![0.0; size] };
        let mut growth = Growth { table, slopes, columns: &columns, settings, tree };
        let histogram = growth.histogram(&rows);
        growth.split(0, &mut rows, histogram);
        let (tree, mut gain) = (growth.tree, 0.0);
        for (row, is_held_out) in is_held_out.iter().enumerate() {
            let step = tree.predict(table.row(row));
            scores[row] += step;
            let before = std::mem::replace(&mut slopes[row], loss(row, scores[row]));
            // The trapezoid rule gives a loss's change from its slopes.
            gain += f64::from(*is_held_out) * f64::from(0.5 * (before[0] + slopes[row][0]) * step);
        }
        trees.push(tree);
        gain
    }
}

/// One tree while it grows.
struct Growth<'a> {
    table: &'a Table<'a>,
    slopes: &'a [[f32; 2]],
    columns: &'a [usize],
    settings: Settings,
    tree: Tree,
}

impl Growth<'_> {
    fn histogram(&self, rows: &[u32]) -> Histogram {
        let (mut sums, width) = (vec![[[0.0; 2]; BINS]; self.columns.len()], self.table.width);
        for row in rows.iter().map(|row| *row as usize) {
            let (bins, [slope, curvature]) =
                (&self.table.bins[row * width..][..width], self.slopes[row]);
            for (sums, column) in sums.iter_mut().zip(self.columns) {
                let sum = &mut sums[usize::from(bins[*column]) % BINS];
                *sum = [sum[0] + slope, sum[1] + curvature];
            }
        }
        sums
    }

    fn split(&mut self, node: usize, rows: &mut [u32], mut histogram: Histogram) {
        let Settings { ridge, rate, .. } = self.settings;
        let add = |sum: [f32; 2], own: &[f32; 2]| [sum[0] + own[0], sum[1] + own[1]];
        let total = histogram.first().map_or([0.0; 2], |bins| bins.iter().fold([0.0; 2], add));
        let worth = |[slope, curvature]: [f32; 2]| slope * slope / (curvature + ridge);
        let mut best = (worth(total), None);
        for (sums, column) in histogram.iter().zip(self.columns) {
            let mut left = [0.0; 2];
            for (bin, sum) in sums.iter().enumerate().take(self.table.edges[*column].len()) {
                left = add(left, sum);
                let right = [total[0] - left[0], total[1] - left[1]];
                if left[1] >= ridge && right[1] >= ridge && worth(left) + worth(right) > best.0 {
                    best = (worth(left) + worth(right), Some((*column, bin, [left, right])));
                }
            }
        }
        let step =
            |[slope, curvature]: [f32; 2]| rate * (slope / (curvature + ridge)).clamp(-2.0, 2.0);
        let Some((column, bin, sides)) = best.1 else { return self.set_leaf(node, step(total)) };
        self.tree.splits[node] = (column as u16, self.table.edges[column][bin]);
        let children = [2 * node + 1, 2 * node + 2];
        if children[0] >= self.tree.splits.len() {
            return (0..2).for_each(|side| self.set_leaf(children[side], step(sides[side])));
        }
        let mut lefts = 0;
        for place in 0..rows.len() {
            let is_left =
                usize::from(self.table.bins[rows[place] as usize * self.table.width + column])
                    <= bin;
            rows.swap(place, lefts);
            lefts += usize::from(is_left);
        }
        // The larger side's histogram is what the smaller one leaves.
        let (left, right) = rows.split_at_mut(lefts);
        let mut parts = [(children[0], left), (children[1], right)];
        parts.sort_by_key(|part| part.1.len());
        let [smaller, larger] = parts;
        let own = self.histogram(smaller.1);
        let sums = histogram.as_flattened_mut().as_flattened_mut().iter_mut();
        sums.zip(own.as_flattened().as_flattened()).for_each(|(sum, own)| *sum -= own);
        self.split(smaller.0, smaller.1, own);
        self.split(larger.0, larger.1, histogram);
    }

    /// Under a node that is not split, every row goes left.
    fn set_leaf(&mut self, mut node: usize, value: f32) {
        while node < self.tree.splits.len() {
            node = 2 * node + 1;
        }
        self.tree.leaves[node - self.tree.splits.len()] = value;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::{standard_normal, stream, uniform};

    /// Fits squared errors on three uniform columns.
    fn fit(truth: fn(&[f32]) -> f32) -> Forest {
        let mut rng = stream(&[1]);
        let values: Vec<f32> = (0..3 * 4000).map(|_| uniform(&mut rng) as f32).collect();
        let noisy = |row: &[f32]| truth(row) + 0.3 * standard_normal(&mut rng) as f32;
        let targets: Vec<f32> = values.chunks(3).map(noisy).collect();
        let settings = Settings { depth: 4, rate: 0.1, ridge: 10.0, most_trees: 300 };
        let loss = |row: usize, score: f32| [targets[row] - score, 1.0];
        Table::new(&values, 3)
            .boost(&loss, &Vec::from_iter((0..4000).map(|row| row % FOLDS)), settings, 1)
            .0
    }

    #[test]
    fn an_interaction_is_learnt_and_noise_is_not() {
        let truth = |row: &[f32]| if row[0] > 0.5 { 2.0 * row[1] } else { -1.0 };
        let (forest, of_noise) = (fit(truth), fit(|_| 0.0));
        for row in [[0.2, 0.9, 0.5], [0.8, 0.2, 0.1], [0.7, 0.8, 0.9]] {
            assert!((forest.predict(&row) - f64::from(truth(&row))).abs() < 0.15, "{row:?}");
            assert!(of_noise.predict(&row).abs() < 0.05);
        }
        assert!(of_noise.trees() < 15 * FOLDS, "{}", of_noise.trees());
    }
}
