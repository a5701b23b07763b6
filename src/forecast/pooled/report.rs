//! An item's model as users read it, alone or beside the model that it would have as a problem.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::coding::Coding;
use super::filter::SPEEDS;
use super::index::Change;
use super::outlook::Pooled;
use crate::chart::short_number;
use crate::domain::by_name;
use crate::domain::text::excerpt;
use crate::domain::time::Moment;
use crate::forecast::input_model::Fit;
use crate::forecast::report::{
    CandidateReport, Effect, Model, Parts, RegimeForecast, SeriesParameters,
};
use crate::forecast::settings::InputSpec;
use crate::math::normal::CENTRAL_90;

/// With fewer values, an item rests mostly on its group.
const YOUNG: f64 = 5.0;

impl Pooled {
    /// `own` is the item's fit as a problem, with its share of the belief.
    pub fn fit(
        self: &Arc<Self>,
        spec: &InputSpec,
        own: Option<(Fit, f64)>,
        observations: u64,
    ) -> Fit {
        let (alone, own) =
            own.map(|(fit, share)| ((fit.belief, share), (fit.model, share))).unzip();
        let (belief, mut warnings) = (self.belief(spec, alone), self.warnings(spec));
        let weight = own.as_ref().map_or(1.0, |(_, share)| 1.0 - share);
        let season = self.shared.grid().seasons().last();
        let candidate =
            CandidateReport { description: self.description(), weight, score_behind: 0.0, season };
        let explanation = format!("The model is {}.", candidate.description);
        if let Some((mut model, share)) = own {
            model.candidates.iter_mut().for_each(|other| other.weight *= share);
            model.candidates.push(candidate);
            model.explanation = format!(
                "{explanation} It has {:.0}% of the weight, and the rest goes to what the item's rows say alone. {}",
                100.0 * weight,
                model.explanation
            );
            // Its doubts matter only where it carries the belief. Predictors are judged over all items.
            let matters = |warning: &String| share > 0.5 && !warning.starts_with("the predictor");
            warnings.extend(model.warnings.into_iter().filter(matters));
            if let [only] = &mut model.regimes[..] {
                only.parameters =
                    by_name(&spec.series, [SeriesParameters::plain(belief.pooled_next())]);
            }
            return Fit { belief, model: Model { warnings, effects: self.effects(spec), ..model } };
        }
        let next = belief.pooled_next();
        let model = Model {
            observations,
            explanation,
            candidates: vec![candidate],
            families: by_name(&spec.series, [self.scatter.family]),
            regimes: vec![RegimeForecast {
                probability: 1.0,
                parameters: by_name(&spec.series, [SeriesParameters::plain(next)]),
            }],
            transition: vec![vec![1.0]],
            regime_count: None,
            diagnostics: None,
            log_likelihood: None,
            special_days: BTreeMap::new(),
            effects: self.effects(spec),
            calibration: BTreeMap::new(),
            warnings,
        };
        Fit { belief, model }
    }

    fn company(&self) -> &'static str {
        if self.shared.pool.has_group_index(&self.series) { "group" } else { "catalog" }
    }

    fn description(&self) -> String {
        let trees = match self.shared.learnt.global.mean.trees() {
            0 => "boosted trees over all items did no better on periods held out, and are not used"
                .to_owned(),
            count => format!(
                "{count} boosted trees over all items correct it, as they did better on periods held out"
            ),
        };
        format!(
            "the item's own level on the seasons, effects and course of its {}; {trees}",
            self.company()
        )
    }

    /// A recent change of level, of its group or of its own.
    pub fn change(&self) -> Option<String> {
        let percent = |factor: f64| {
            format!(
                "{:.0}% {}",
                100.0 * (factor - 1.0).abs(),
                if factor > 1.0 { "more" } else { "less" }
            )
        };
        let (filter, setting) = (&self.filter, self.setting());
        if let Some(Change { periods, factor }) = setting.index.change {
            let (whose, amount) = (self.company(), percent(factor));
            return Some(format!(
                "the whole {whose} has sold {amount} than expected for {periods} periods, and the forecast follows it"
            ));
        }
        let [now, usual] = [1, SPEEDS - 2].map(|speed| filter.levels[speed] * filter.recent_index);
        // The second speed rests on about nine periods.
        let noise = ((self.series.unit / usual + filter.dispersion(setting.prior, 0)) / 9.0).sqrt();
        let gap = 2.0 * ((now / usual).sqrt() - 1.0).abs();
        (filter.seen >= 20.0 && !self.has_ended && gap > (3.0 * noise).max(0.4)).then(|| {
            format!(
                "it has lately sold {} than it used to, beside the other items",
                percent(now / usual)
            )
        })
    }

    fn warnings(&self, spec: &InputSpec) -> Vec<String> {
        let (grid, series, seen) = (self.shared.grid(), &self.series, self.filter.seen);
        let absence = series.absence();
        if self.has_ended {
            return vec![format!(
                "it has had no row for {absence} periods or more, so it is taken to have ended; a new row brings it back"
            )];
        }
        let company = if series.group > 0 { "group" } else { "catalog" };
        let notes = [
            (absence > 0, format!("it has no row for the catalog's last {absence} periods, which are taken for missing; send 0 for a period with no sale, or send sales with `sum_by`")),
            (series.end > grid.now, "its rows reach beyond most other items', so its decision is for a later period than theirs".to_owned()),
            (seen < YOUNG, format!("it has {seen} values, so its forecast rests mostly on its {company}")),
            (series.has_negative_values, "some of its values are negative, as returns are, and are taken for 0".to_owned()),
            (series.keeps_longer_cadence, "its rows are never in neighbouring periods of the catalog, whose periods are shorter than its own; give all items the same dates".to_owned()),
        ];
        let mut warnings: Vec<String> =
            notes.into_iter().filter_map(|(holds, note)| holds.then_some(note)).collect();
        let reach = spec.reach.periods;
        for ((name, own), is_needed) in
            spec.predictors.iter().zip(&series.predictors).zip(&grid.is_needed)
        {
            if *is_needed && own.known_ahead < reach {
                warnings.push(format!("the predictor `{name}` has values for {} of the next {reach} periods, so a usual one is assumed; send them to `coming`", own.known_ahead));
            }
        }
        warnings
    }

    fn effects(&self, spec: &InputSpec) -> Vec<Effect> {
        let effect = |predictor: &str, comparison: String, [mean, sd]: [f64; 2]| Effect {
            series: spec.series[0].clone(),
            predictor: predictor.to_owned(),
            comparison,
            change: mean.exp_m1(),
            interval: [-CENTRAL_90, CENTRAL_90].map(|z| (mean + z * sd).exp_m1()),
            relative: true,
        };
        let (setting, mut columns, mut effects) = (self.setting(), 0.., Vec::new());
        for (name, coding) in spec.predictors.iter().zip(&setting.grid.codings) {
            for (place, column) in (0..coding.width()).zip(&mut columns) {
                let (comparison, step) = match coding {
                    Coding::Labels(names) => {
                        (format!("{}, against the usual", excerpt(&names[place])), 1.0)
                    }
                    Coding::Positive => ("10% more, against the usual".to_owned(), 1.1f64.ln()),
                    Coding::Flag => ("1 more".to_owned(), 1.0),
                    Coding::Number => (
                        format!("{} more", short_number(setting.scales[column])),
                        setting.scales[column],
                    ),
                };
                let moments =
                    [self.filter.effects[column], self.filter.effect_variances[column].sqrt()];
                effects.push(effect(name, comparison, moments.map(|own| own * step)));
            }
        }
        let holidays = setting.index.holiday_effect;
        effects.extend(
            holidays.map(|own| {
                effect("holidays", "a holiday, against an ordinary day".to_owned(), own)
            }),
        );
        effects
    }

    /// Of those of its latest rows, which have these dates, that lie in the window.
    pub fn row_parts(&self, dates: &[Option<Moment>]) -> Vec<Vec<Parts>> {
        let setting = self.setting();
        let of_row = |(back, date): (usize, &Option<Moment>)| {
            let period = match date {
                Some(date) => setting.grid.period_of(date.local)?,
                None => self.series.end.checked_sub(back + 1)?,
            };
            let passed = self.filter.passed.get(period.checked_sub(self.filter.start)?)?;
            let shared = setting.index.forecast(period, period, 0);
            let with_season = passed.level * passed.season * shared;
            Some(vec![Parts {
                level: passed.level * setting.index.level(period),
                with_season: with_season / setting.index.holiday_factors[period],
                with_effects: with_season * passed.effect.exp(),
            }])
        };
        let mut parts: Vec<_> = dates.iter().rev().enumerate().map_while(of_row).collect();
        parts.reverse();
        parts
    }
}
