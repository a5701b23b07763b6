//! What the models over all items are told of one item and one coming period.

use super::effects;
use super::filter::{Filter, Passed, Ratio, Setting};

/// The first features are logs of ratios, which act in proportion.
pub const LINEAR: usize = 19;
/// What is left of a surprise after each period.
const FADING: f64 = 0.7;

/// The filter's own forecast.
#[derive(Clone, Copy)]
pub struct Base {
    pub mean: f64,
    pub dispersion: f64,
}

impl Filter {
    fn at(&self, period: usize) -> Option<&Passed> {
        self.passed.get(period.checked_sub(self.start)?)
    }

    fn back(&self, periods: usize) -> Passed {
        self.passed.iter().nth_back(periods).copied().unwrap_or_default()
    }

    /// The log of how the periods around `target` turned out in the last three years, over the level that it had as long before them.
    fn in_earlier_years(
        &self,
        Setting { grid, series, .. }: &Setting,
        target: usize,
        width: usize,
    ) -> f64 {
        let (mut ratio, mut periods) = (Ratio::default(), Some([self.period(), target]));
        for weight in [1.0, 0.7, 0.5] {
            periods = periods.and_then(|[origin, target]| {
                Some([grid.year_ago[origin]?, grid.year_ago[target]?])
            });
            let Some([origin, target]) = periods.filter(|own| own[0] >= self.start + 3) else {
                break;
            };
            let ends = self
                .at(target.saturating_sub(width + 1).max(origin - 1))
                .zip(self.at(target + width));
            if let Some(((before, last), then)) = ends.zip(self.at(origin)) {
                ratio.values += weight * (last.totals.values - before.totals.values);
                ratio.expected +=
                    weight * then.level * (last.totals.expected - before.totals.expected);
            }
        }
        ratio.shrunk(2.0 * series.unit + 0.3 * ratio.expected + 1e-200).ln().min(2.0)
    }

    /// Replaces `out` by the features of the period `target`, which is the next or a later one.
    pub fn features(&self, setting: &Setting, target: usize, out: &mut Vec<f32>) -> Base {
        let (Setting { series, grid, index, prior, .. }, origin) = (*setting, self.period());
        let (ahead, mut row) = (target - origin, Vec::new());
        let fade = FADING.powi(ahead as i32);
        series.columns(grid, target.saturating_sub(1).max(series.first), &mut row);
        let effect_before = effects::total(&self.effects, &row);
        series.columns(grid, target, &mut row);
        let change = |effects: &[f64]| {
            effects::total(effects, &row) - effects::total(effects, &self.recent_columns)
        };
        let (shared, season) = (index.forecast(origin, target, grid.now), self.season(target, 0));
        let mean = (self.level * shared * season * effects::total(&self.effects, &row).exp())
            .clamp(1e-120, 1e120);
        let dispersion = self.dispersion(prior, 0) + self.doubt;
        let [narrow, wide] =
            grid.neighbours().map(|width| self.in_earlier_years(setting, target, width));
        let years = std::iter::successors(grid.year_ago[target], |period| grid.year_ago[*period]);
        let surprises = years
            .filter(|period| (8..origin).contains(period))
            .take(2)
            .map(|own| index.surprise(own));

        let linear: [f64; LINEAR - super::filter::SPEEDS] = [
            1.0,
            fade * self.back(0).surprise,
            fade * self.back(1).surprise,
            season.ln(),
            (self.season(target, 1) / season).ln(),
            narrow,
            wide,
            change(setting.effects),
            change(&self.effects) - change(setting.effects),
            effect_before - effects::total(&self.effects, &self.recent_columns),
            (shared / self.recent_index).ln().clamp(-1.5, 1.5),
            0.5 * surprises.sum::<f64>(),
            origin.checked_sub(1).map_or(0.0, |last| fade * index.surprise(last)),
            (prior.level - self.level.ln()).clamp(-3.0, 3.0) / (1.0 + self.seen),
        ];
        let in_last_cycle =
            |length: usize| self.at(target.checked_sub(length * (1 + ahead / length))?);
        let others = [
            ahead as f64,
            mean.ln(),
            dispersion.ln(),
            (self.dispersion(prior, 1) / dispersion).ln(),
            self.seen.min(30.0),
            self.since_sale.min(60.0),
            self.zeros[0].values / (self.zeros[0].expected + 0.1),
            self.zeros[1].values / (self.zeros[1].expected + 0.1),
            fade * self.back(2).surprise,
            grid.seasons().next().and_then(in_last_cycle).map_or(0.0, |own| own.surprise),
            prior.level,
        ];
        out.clear();
        let speeds = self.levels.map(|level| (level / self.level).ln().clamp(-3.0, 3.0));
        out.extend(linear.into_iter().chain(speeds).chain(others).map(|value| value as f32));
        out.extend(grid.calendar.get(target).unwrap_or(&[0.0; 4]));
        let holiday = |period: usize| {
            grid.context
                .holidays
                .as_ref()
                .is_some_and(|own| own.codes.get(period).is_some_and(Option::is_some))
        };
        out.push(
            [target, target + 1, target.wrapping_sub(1)]
                .into_iter()
                .position(holiday)
                .map_or(3.0, |own| own as f32),
        );
        let mut column = 0;
        for (predictor, coding) in grid.codings.iter().enumerate() {
            let value = series.predictor(predictor, target);
            let before = series.predictor(predictor, target.saturating_sub(1).max(series.first));
            let columns = column..column + coding.width();
            let change: f64 = columns.map(|own| row[own] - self.recent_columns[own]).sum();
            let step = (value - before) / (value.abs() + before.abs() + 1e-30);
            out.extend([value, change as f32, step]);
            column += coding.width();
        }
        Base { mean, dispersion }
    }
}
