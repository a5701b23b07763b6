//! Comparing numbers, and sorting by one. The standard sort is large, and would be compiled anew for each comparison.

/// Each number's place, from 0, in ascending order. Equal ones keep their order.
pub fn ranks(numbers: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..numbers.len()).collect();
    order.sort_by(|&a, &b| numbers[a].total_cmp(&numbers[b]));
    let mut ranks = vec![0; numbers.len()];
    order.into_iter().enumerate().for_each(|(rank, index)| ranks[index] = rank);
    ranks
}

/// Ascending and stable.
pub fn sort_by_number<T>(items: &mut [T], number: impl Fn(&T) -> f64) {
    let mut ranks = ranks(&items.iter().map(number).collect::<Vec<_>>());
    for place in 0..items.len() {
        while ranks[place] != place {
            let target = ranks[place];
            items.swap(place, target);
            ranks.swap(place, target);
        }
    }
}

/// One instruction, where `f64::max` takes several to look for NaN.
#[inline]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline]
pub fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::math::simd::quick_cases())]

        #[test]
        fn it_equals_the_standard_stable_sort(mut items in prop::collection::vec((-3..3, 0..99), 0..40)) {
            let mut expected = items.clone();
            expected.sort_by_key(|item| item.0);
            super::sort_by_number(&mut items, |item| f64::from(item.0));
            prop_assert_eq!(items, expected);
        }
    }
}
