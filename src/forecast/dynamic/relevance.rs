//! How large each effect may be: prior variances by maximum evidence.
//!
//! The values, on the scale of η, are z = ℓ + X·β + tables + noise, where ℓ is a local level and each term's coefficients have the
//! variance τ². Whitening by the level's filter leaves a ridge regression. Its evidence chooses the level's drift, and MacKay's
//! updates choose each τ². Outliers are pulled in between rounds.

use super::design::{Design, Term, width};
use super::level::LocalLevel;
use super::link::Link;
use super::standouts::{self, Tables};
use crate::domain::Cell;
use crate::math::product::{Block, add_product};
use crate::math::simd::{add_scaled, dot};
use crate::math::stats::{Moments, argmin};
use crate::math::{interrupt, symmetric};

/// The variances of the level's steps that are tried, over that of the noise.
const DRIFTS: [f64; 4] = [1e-4, 4e-3, 0.06, 0.7];
/// Of pulling outliers in, and of MacKay's updates in each. More change no forecast.
const ROUNDS: usize = 3;
const STEPS: usize = 3;
/// A term's guess counts as so many coefficients, which keeps a short history from ruling an effect out.
const GUESS_WEIGHT: f64 = 3.0;
/// In sds: how far an outlier is left out.
const REACH: f64 = 3.0;
/// A term is dropped if the rows determine a smaller share of its coefficients, or show a smaller share of its prior variance.
const LEAST_FREEDOM: f64 = 0.12;
const LEAST_SUPPORT: f64 = 0.3;
/// A drift whose log evidence is so far behind is not tried again.
const HOPELESS: f64 = 40.0;

pub struct Relevance {
    /// τ² for each term; 0 for one that is not worth its columns.
    pub terms: Vec<f64>,
    /// For each table, the prior variance of each slot.
    pub tables: Vec<Vec<f64>>,
    /// The periods that have a value, and for each what all the others suggest of its mean.
    pub periods: Vec<usize>,
    pub means: Vec<f64>,
}

/// The regression under one drift. Its last column is a straight line, so that no season is taken to explain a trend.
struct Regression {
    level: LocalLevel,
    whitened: Vec<f64>,
    gram: Vec<f64>,
    /// Each term's τ², and its degrees of freedom in the fit.
    variances: Vec<f64>,
    freedoms: Vec<f64>,
    noise: f64,
    coefficients: Vec<f64>,
    ln_evidence: f64,
}

impl Regression {
    fn new(level: LocalLevel, rows: &[f64], width: usize, guesses: &[f64], noise: f64) -> Self {
        let (whitened, mut gram) = (level.whiten(rows, width), vec![0.0; width * width]);
        let block = Block::of(&whitened, width, 0..width);
        add_product(&mut gram, width, 1.0, block.transposed(), block);
        let (variances, freedoms) = (guesses.to_vec(), vec![0.0; guesses.len()]);
        Self {
            level,
            whitened,
            gram,
            variances,
            freedoms,
            noise,
            coefficients: vec![0.0; width],
            ln_evidence: 0.0,
        }
    }

    fn fit(&mut self, values: &[f64], widths: &[usize], guesses: &[f64], least_noise: f64) {
        let (size, count) = (self.coefficients.len(), values.len() as f64 - 1.0);
        let (errors, mut moments) = (self.level.whiten(values, 1), vec![0.0; size]);
        for (row, error) in self.whitened.chunks_exact(size).zip(&errors) {
            add_scaled(&mut moments, *error, row);
        }
        for _ in 0..STEPS {
            interrupt::check();
            let of_term = |(variance, width): (&f64, &usize)| {
                std::iter::repeat_n(self.noise / variance, *width)
            };
            let ridges: Vec<f64> = self
                .variances
                .iter()
                .zip(widths)
                .flat_map(of_term)
                .map(|ridge| ridge.max(1e-6))
                .collect();
            let mut inverse = self.gram.clone();
            inverse
                .iter_mut()
                .step_by(size + 1)
                .zip(&ridges)
                .for_each(|(entry, ridge)| *entry += ridge);
            let ln_determinant = symmetric::invert(&mut inverse)
                - ridges.iter().map(|ridge| ridge.ln()).sum::<f64>();
            symmetric::multiply(&inverse, &moments, &mut self.coefficients);
            let misfit = (dot(&errors, &errors) - dot(&self.coefficients, &moments)).max(0.0);
            self.noise = (misfit / count.max(1.0)).max(least_noise);
            self.ln_evidence =
                -0.5 * (count * self.noise.ln() + ln_determinant + self.level.ln_determinant());
            let mut start = 0;
            for (term, width) in widths.iter().enumerate() {
                let (columns, own) = (start..start + width, &self.coefficients[start..][..*width]);
                let freedom: f64 =
                    columns.map(|at| 1.0 - ridges[at] * inverse[at * (size + 1)]).sum();
                self.freedoms[term] = freedom;
                self.variances[term] = (dot(own, own) + GUESS_WEIGHT * guesses[term])
                    / (freedom.max(0.0) + GUESS_WEIGHT);
                start += width;
            }
        }
    }
}

/// `size` is the unit of η, and `floor` what is added to the values before their logs are taken.
pub fn of(design: &Design, cells: &[Cell], link: Link, size: f64, floor: f64) -> Relevance {
    let is_usable =
        |period: &usize| cells[*period].value.is_some() && cells[*period].exposure >= 0.3;
    let periods: Vec<usize> = (0..cells.len()).filter(is_usable).collect();
    let transformed = |&period: &usize| {
        let value = cells[period].value.unwrap_or(0.0) / cells[period].exposure;
        if link == Link::Log { (value + floor).ln() } else { value / size }
    };
    let mut seen: Vec<f64> = periods.iter().map(transformed).collect();
    let spread = Moments::of(seen.iter().copied());
    seen.iter_mut().for_each(|value| *value -= spread.mean);
    // The floor flattens the logs of small values, and their effects with them.
    let flattening =
        if link == Link::Log { (1.0 - floor / spread.mean.exp()).max(0.2).powi(2) } else { 1.0 };

    let columns = width(&design.terms) + 1;
    let mut rows = Vec::with_capacity(periods.len() * columns);
    for &period in &periods {
        design.terms.iter().for_each(|term| term.basis.extend(period, &mut rows));
        rows.push(period as f64 / cells.len() as f64);
    }
    let widths: Vec<usize> =
        design.terms.iter().map(|term| term.basis.width()).chain([1]).collect();
    let guess = |term: &Term| flattening * term.guess.powi(2);
    let guesses: Vec<f64> = design.terms.iter().map(guess).chain([0.01]).collect();
    // A small τ² would take many steps to grow.
    let starts: Vec<f64> = guesses.iter().map(|guess| guess.max(0.1 * spread.variance)).collect();
    let least_noise = 1e-6 * spread.variance + 1e-12;
    let regression = |drift| {
        Regression::new(
            LocalLevel::new(&periods, drift),
            &rows,
            columns,
            &starts,
            0.5 * spread.variance + least_noise,
        )
    };
    let mut regressions = Vec::from(DRIFTS.map(regression));

    let mut tables = Tables::first(design, &periods, &seen);
    let mut fitted = seen.clone();
    let mut values: Vec<f64> =
        seen.iter().zip(tables.looked_up()).map(|(value, effect)| value - effect).collect();
    for _ in 0..ROUNDS {
        regressions
            .iter_mut()
            .for_each(|regression| regression.fit(&values, &widths, &guesses, least_noise));
        let best = argmin(regressions.iter().map(|regression| -regression.ln_evidence));
        regressions.swap(0, best);
        let best = &regressions[0];
        let effects: Vec<f64> =
            rows.chunks_exact(columns).map(|row| dot(row, &best.coefficients)).collect();
        let rest: Vec<f64> =
            values.iter().zip(&effects).map(|(value, effect)| value - effect).collect();
        let levels = best.level.left_out(&rest);
        tables.find(
            (0..periods.len()).map(|row| seen[row] - effects[row] - levels[row]).collect(),
            true,
        );
        let looked_up = tables.looked_up();
        fitted =
            (0..periods.len()).map(|row| effects[row] + levels[row] + looked_up[row]).collect();
        let sd = standouts::robust_sd(
            seen.iter().zip(&fitted).map(|(value, fit)| value - fit).collect(),
        );
        let reach = REACH * sd;
        for (row, &period) in periods.iter().enumerate() {
            let mut error = seen[row] - fitted[row];
            if cells[period].censored {
                let bound = Cell { value: Some(error), censored: true, exposure: 1.0 };
                error = Link::Identity
                    .take(&bound, false, 0.0, sd * sd)
                    .map_or(error, |taken| taken.value);
            }
            values[row] = fitted[row] + error.clamp(-reach, reach) - looked_up[row];
        }
        let least = regressions[0].ln_evidence - HOPELESS;
        regressions.retain(|regression| regression.ln_evidence.total_cmp(&least).is_ge());
    }

    let best = &regressions[0];
    let kept = |(term, variance): (usize, &f64)| {
        let start: usize = widths[..term].iter().sum();
        let own = &best.coefficients[start..][..widths[term]];
        // Near 1 if the term is as large as its prior has it, and less if the rows show none of it.
        let support = dot(own, own) / (variance * best.freedoms[term]).max(f64::MIN_POSITIVE);
        let is_kept =
            best.freedoms[term] > LEAST_FREEDOM * widths[term] as f64 && support > LEAST_SUPPORT;
        if is_kept { variance * size * size / flattening } else { 0.0 }
    };
    let scaled = |own: standouts::Effects| {
        own.variances.iter().map(|variance| variance * size * size / flattening).collect()
    };
    let mean = |fit: &f64| match link {
        Link::Log => (link.mean(fit + spread.mean) - floor).max(0.05 * floor),
        Link::Identity => size * (fit + spread.mean),
    };
    Relevance {
        terms: best.variances.iter().take(design.terms.len()).enumerate().map(kept).collect(),
        tables: tables.effects.into_iter().map(scaled).collect(),
        means: fitted.iter().map(mean).collect(),
        periods,
    }
}
