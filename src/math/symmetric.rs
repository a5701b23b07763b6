//! Small symmetric matrices, stored whole and row by row.

use super::simd::vectorized;

/// `product` ← A·x. Zeros in x cost nothing.
pub fn multiply(matrix: &[f64], x: &[f64], product: &mut [f64]) {
    vectorized(
        #[inline(always)]
        || {
            product.fill(0.0);
            for (row, weight) in matrix.chunks_exact(x.len()).zip(x).filter(|pair| *pair.1 != 0.0) {
                product.iter_mut().zip(row).for_each(|(sum, entry)| *sum += weight * entry);
            }
        },
    );
}

/// A ← A + factor·v·vᵀ
pub fn add_outer(matrix: &mut [f64], factor: f64, v: &[f64]) {
    vectorized(
        #[inline(always)]
        || {
            for (row, own) in matrix.chunks_exact_mut(v.len().max(1)).zip(v) {
                row.iter_mut().zip(v).for_each(|(entry, other)| *entry += factor * (own * other));
            }
        },
    );
}

/// Inverts a positive definite matrix in place, by sweeping it. Returns the log of its determinant.
pub fn invert(matrix: &mut [f64]) -> f64 {
    let size = matrix.len().isqrt();
    let (mut pivot_row, mut ln_determinant) = (vec![0.0; size], 0.0);
    for at in 0..size {
        pivot_row.copy_from_slice(&matrix[at * size..][..size]);
        let pivot = pivot_row[at].max(f64::MIN_POSITIVE);
        ln_determinant += pivot.ln();
        add_outer(matrix, -pivot.recip(), &pivot_row);
        for (other, entry) in pivot_row.iter().enumerate() {
            (matrix[at * size + other], matrix[other * size + at]) = (entry / pivot, entry / pivot);
        }
        matrix[at * size + at] = -pivot.recip();
    }
    matrix.iter_mut().for_each(|entry| *entry = -*entry);
    ln_determinant
}

/// Vectors vᵢ with Σ vᵢ·vᵢᵀ = A, for a matrix that may be singular.
pub fn square_roots(mut matrix: Vec<f64>) -> Vec<Vec<f64>> {
    let size = matrix.len().isqrt();
    let diagonal: Vec<f64> = matrix.iter().copied().step_by(size + 1).collect();
    let root = |at: usize| {
        let pivot = Some(matrix[at * size + at]).filter(|pivot| *pivot > 1e-10 * diagonal[at])?;
        let root: Vec<f64> =
            matrix[at * size..][..size].iter().map(|entry| entry / pivot.sqrt()).collect();
        add_outer(&mut matrix, -1.0, &root);
        Some(root)
    };
    (0..size).filter(|at| diagonal[*at] > 0.0).filter_map(root).collect()
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::math::random::{standard_normal, stream};

    #[test]
    fn inverse_determinant_product_and_roots_equal_a_librarys() {
        let mut rng = stream(&[1]);
        let factor = DMatrix::from_fn(7, 9, |_, _| standard_normal(&mut rng));
        let matrix = &factor * factor.transpose();
        let mut inverse = matrix.as_slice().to_vec();
        assert!((invert(&mut inverse) - matrix.determinant().ln()).abs() < 1e-9);
        let mut unit = [0.0; 7];
        multiply(&inverse, matrix.column(2).as_slice(), &mut unit);
        assert!((0..7).all(|at| (unit[at] - f64::from(at == 2)).abs() < 1e-9), "{unit:?}");

        let singular = factor.columns(0, 4) * factor.columns(0, 4).transpose();
        let (roots, mut rest) =
            (square_roots(singular.as_slice().to_vec()), singular.as_slice().to_vec());
        roots.iter().for_each(|root| add_outer(&mut rest, -1.0, root));
        assert!(roots.len() == 4 && rest.iter().all(|entry| entry.abs() < 1e-9));
    }
}
