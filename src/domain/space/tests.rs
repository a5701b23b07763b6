use proptest::prelude::*;

use super::*;
use crate::math::simd::quick_cases;

fn axis(max: f64, kind: VariableKind) -> Axis {
    Axis { min: 0.0, max, kind }
}

#[test]
fn a_latin_hypercube_fills_every_slice() {
    let space = Space::new(vec![axis(8.0, VariableKind::Real); 2], Vec::new(), Vec::new());
    let design = space.latin_hypercube(8, &mut stream(&[1]));
    for axis in 0..2 {
        let mut slices: Vec<usize> = design.iter().map(|x| x[axis] as usize).collect();
        slices.sort_unstable();
        assert_eq!(slices, [0, 1, 2, 3, 4, 5, 6, 7]);
    }
}

proptest! {
    #![proptest_config(quick_cases())]

    #[test]
    fn the_projection_is_feasible_and_no_sample_is_nearer(x in prop::collection::vec(-2.0..3.0, 4)) {
        let cut = Slab { coefficients: vec![1.0, 0.0, 0.0, -1.0], min: f64::NEG_INFINITY, max: -0.2 };
        let space = Space::new(vec![axis(1.0, VariableKind::Real); 4], vec![vec![0, 1, 2]], vec![cut]);
        let nearest = space.nearest(&x).unwrap();
        prop_assert!(space.contains(&nearest));
        let distance = |y: &[f64]| y.iter().zip(&x).map(|(a, b): (&f64, &f64)| (a - b).powi(2)).sum::<f64>();
        for other in space.sobol(64, &mut stream(&[2])) {
            prop_assert!(distance(&nearest) <= distance(&other) + 1e-6);
        }
    }
}
