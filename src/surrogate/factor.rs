//! A Cholesky factor that grows by a row at a time.
//!
//! R is a positive definite matrix, L its lower triangular factor, and U = Lᵀ. Work on many rows is halved again and again, so
//! that nearly all of it is done in products of matrices.

use crate::math::product::{Block, add_product};
use crate::math::simd::{add_scaled, dot, scale};

/// Below about a tile of the product's kernel, row operations are as fast.
const FEW_ROWS: usize = 8;
/// The rows of R⁻¹ that one product gives. More would waste work above the diagonal, fewer on packing the operands.
const BAND: usize = 48;

/// The lower triangular L with L·Lᵀ = R.
#[derive(Clone, Debug, Default)]
pub struct Factor {
    /// The rows of L up to the diagonal, one after another.
    packed: Vec<f64>,
    size: usize,
}

impl Factor {
    /// Factorises the matrix whose rows, up to the diagonal, are packed like this.
    /// `None` if it is not positive definite.
    pub fn of(packed: &[f64], size: usize) -> Option<Self> {
        let mut factor = Self { packed: packed.to_vec(), size };
        let mut upper = vec![0.0; size * size];
        for row in 0..size {
            let column = upper[row..].iter_mut().step_by(size);
            column.zip(factor.row(row)).for_each(|(entry, value)| *entry = *value);
        }
        eliminate(&mut upper, size, 0)?;
        factor.packed.clear();
        for row in 0..size {
            factor.packed.extend(upper[row..].iter().step_by(size).take(row + 1));
        }
        Some(factor)
    }

    /// L, row by row.
    fn dense(&self) -> Vec<f64> {
        let mut dense = vec![0.0; self.size * self.size];
        for row in 0..self.size {
            dense[row * self.size..][..=row].copy_from_slice(self.row(row));
        }
        dense
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &self.packed[row * (row + 1) / 2..][..=row]
    }

    pub fn ln_determinant(&self) -> f64 {
        2.0 * (0..self.size).map(|row| self.row(row)[row].ln()).sum::<f64>()
    }

    /// Extends R by a row with these off-diagonal entries and this diagonal one. Rounding cannot push the
    /// new pivot's square under `floor`, which in exact arithmetic it exceeds.
    pub fn push(&mut self, mut entries: Vec<f64>, diagonal: f64, floor: f64) {
        self.solve(&mut entries);
        self.packed.extend_from_slice(&entries);
        self.packed.push((diagonal - dot(&entries, &entries)).max(floor).sqrt());
        self.size += 1;
    }

    /// b ← L⁻¹·b
    pub fn solve(&self, b: &mut [f64]) {
        for index in 0..self.size {
            let row = self.row(index);
            b[index] = (b[index] - dot(&row[..index], b)) / row[index];
        }
    }

    /// b ← L⁻ᵀ·b
    pub fn solve_transposed(&self, b: &mut [f64]) {
        for index in (0..self.size).rev() {
            let row = self.row(index);
            b[index] /= row[index];
            let solved = b[index];
            add_scaled(&mut b[..index], -solved, row);
        }
    }

    /// B ← L⁻¹·B, for a B of this many columns that is stored row by row.
    pub fn solve_many(&self, rows: &mut [f64], columns: usize) {
        if columns > 0 {
            substitute(&self.dense(), self.size, 0, rows, columns, &|_| columns);
        }
    }

    /// The rows of R⁻¹ = L⁻ᵀ·L⁻¹ up to the diagonal, one after another.
    pub fn packed_inverse(&self) -> Vec<f64> {
        let size = self.size;
        let mut packed = Vec::with_capacity(self.packed.len());
        if size == 0 {
            return packed;
        }
        let mut root = vec![0.0; size * size];
        root.iter_mut().step_by(size + 1).for_each(|entry| *entry = 1.0);
        substitute(&self.dense(), size, 0, &mut root, size, &|rows| rows);
        for start in (0..size).step_by(BAND) {
            let end = size.min(start + BAND);
            let (mut band, below) = (vec![0.0; (end - start) * end], &root[start * size..]);
            let own = Block::of(below, size, start..end).transposed();
            add_product(&mut band, end, 1.0, own, Block::of(below, size, 0..end));
            for (row, entries) in (start..).zip(band.chunks(end)) {
                packed.extend_from_slice(&entries[..=row]);
            }
        }
        packed
    }

    /// With B = [V W] stored row by row and V its first `split` columns: target ← target − Vᵀ·W.
    pub fn subtract_cross_product(target: &mut [f64], rows: &[f64], columns: usize, split: usize) {
        let (v, w) = (Block::of(rows, columns, 0..split), Block::of(rows, columns, split..columns));
        add_product(target, columns - split, -1.0, v.transposed(), w);
    }
}

/// Where to cut this many rows, so that the products fill whole tiles.
fn halfway(count: usize) -> usize {
    (count / 2).next_multiple_of(FEW_ROWS)
}

/// Turns R's rows from the `first` on into U's, given that the rows above have been taken out of them. What lies left of
/// the diagonal is not read, and is left meaningless. `None` if a pivot is not positive.
fn eliminate(rows: &mut [f64], size: usize, first: usize) -> Option<()> {
    let count = rows.len() / size.max(1);
    if count > FEW_ROWS {
        let middle = first + halfway(count);
        let (top, bottom) = rows.split_at_mut(halfway(count) * size);
        eliminate(top, size, first)?;
        let weights = Block::of(top, size, middle..first + count).transposed();
        add_product(&mut bottom[middle..], size, -1.0, weights, Block::of(top, size, middle..size));
        return eliminate(bottom, size, middle);
    }
    for (index, diagonal) in (first..first + count).enumerate() {
        let (above, rest) = rows.split_at_mut(index * size);
        let row = &mut rest[diagonal..size];
        for done in above.chunks(size) {
            add_scaled(row, -done[diagonal], &done[diagonal..]);
        }
        let pivot = Some(row[0].sqrt()).filter(|pivot| *pivot > 0.0 && pivot.is_finite())?;
        scale(row, pivot.recip());
    }
    Some(())
}

/// Turns B's rows from the `first` on into those of L⁻¹·B, given that the rows above have been taken out of them.
/// B's first n rows are 0 beyond `filled(n)` columns.
fn substitute(
    lower: &[f64],
    size: usize,
    first: usize,
    rows: &mut [f64],
    width: usize,
    filled: &dyn Fn(usize) -> usize,
) {
    let count = rows.len() / width;
    if count > FEW_ROWS {
        let middle = first + halfway(count);
        let (top, bottom) = rows.split_at_mut(halfway(count) * width);
        substitute(lower, size, first, top, width, filled);
        let weights = Block::of(&lower[middle * size..(first + count) * size], size, first..middle);
        add_product(bottom, width, -1.0, weights, Block::of(top, width, 0..filled(middle)));
        return substitute(lower, size, middle, bottom, width, filled);
    }
    for index in 0..count {
        let (above, rest) = rows.split_at_mut(index * width);
        let row = &mut rest[..filled(first + index + 1)];
        let weights = &lower[(first + index) * size + first..][..=index];
        for (done, weight) in above.chunks(width).zip(weights) {
            add_scaled(row, -weight, done);
        }
        scale(row, weights[index].recip());
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::math::random::{standard_normal, stream};

    fn packed(matrix: &DMatrix<f64>) -> Vec<f64> {
        (0..matrix.nrows()).flat_map(|row| (0..=row).map(move |at| matrix[(row, at)])).collect()
    }

    fn assert_close(ours: &[f64], theirs: &[f64]) {
        assert_eq!(ours.len(), theirs.len());
        assert!(ours.iter().zip(theirs).all(|(a, b)| (a - b).abs() < 1e-9));
    }

    #[test]
    fn halved_routines_equal_nalgebra_s_at_every_kind_of_size() {
        let mut rng = stream(&[1]);
        for size in [1, 2, 8, 9, 16, 17, 48, 49, 101] {
            let mut random =
                |columns| DMatrix::from_fn(size, columns, |_, _| standard_normal(&mut rng));
            let (root, many) = (random(size), random(5));
            let matrix = &root * root.transpose() + DMatrix::identity(size, size);
            let factor = Factor::of(&packed(&matrix), size).unwrap();
            let reference = matrix.cholesky().unwrap();
            assert_close(&factor.packed, &packed(&reference.l()));
            assert_close(&factor.packed_inverse(), &packed(&reference.inverse()));

            let mut rows = many.transpose().as_slice().to_vec();
            factor.solve_many(&mut rows, 5);
            let solved = reference.l().solve_lower_triangular(&many).unwrap();
            assert_close(&rows, solved.transpose().as_slice());
            let mut cross = [1.0; 6];
            Factor::subtract_cross_product(&mut cross, &rows, 5, 2);
            let product = solved.columns(2, 3).transpose() * solved.columns(0, 2);
            assert_close(&cross, product.map(|entry| 1.0 - entry).as_slice());
        }
    }

    #[test]
    fn a_matrix_that_is_not_positive_definite_has_no_factor() {
        for corner in [0.0, -1.0, f64::NAN, f64::INFINITY] {
            let mut matrix = DMatrix::identity(20, 20);
            matrix[(19, 19)] = corner;
            assert!(Factor::of(&packed(&matrix), 20).is_none(), "{corner}");
        }
    }
}
