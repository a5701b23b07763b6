//! A Cholesky factor that grows by a row at a time. All use of faer's blocked routines is here.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::{matmul, triangular_solve};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::math::simd::{add_scaled, dot};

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
        let mut dense = factor.dense();
        let mut memory = MemBuffer::new(llt::factor::cholesky_in_place_scratch::<f64>(
            size,
            Par::Seq,
            Default::default(),
        ));
        llt::factor::cholesky_in_place(
            dense.as_mut(),
            Default::default(),
            Par::Seq,
            MemStack::new(&mut memory),
            Default::default(),
        )
        .ok()?;
        factor.packed.clear();
        factor
            .packed
            .extend((0..size).flat_map(|row| dense.row(row).iter().take(row + 1).copied()));
        Some(factor)
    }

    fn dense(&self) -> Mat<f64> {
        Mat::from_fn(self.size, self.size, |row, column| {
            if column <= row { self.packed[row * (row + 1) / 2 + column] } else { 0.0 }
        })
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
        let rows = MatMut::from_row_major_slice_mut(rows, self.size, columns);
        triangular_solve::solve_lower_triangular_in_place(self.dense().as_ref(), rows, Par::Seq);
    }

    /// The rows of R⁻¹ up to the diagonal, one after another.
    pub fn packed_inverse(&self) -> Vec<f64> {
        let mut inverse = Mat::zeros(self.size, self.size);
        let mut memory = MemBuffer::new(llt::inverse::inverse_scratch::<f64>(self.size, Par::Seq));
        llt::inverse::inverse(
            inverse.as_mut(),
            self.dense().as_ref(),
            Par::Seq,
            MemStack::new(&mut memory),
        );
        (0..self.size).flat_map(|row| inverse.row(row).iter().take(row + 1).copied()).collect()
    }

    /// With B = [U V] stored row by row and U its first `split` columns: target ← target − Uᵀ·V.
    pub fn subtract_cross_product(target: &mut [f64], rows: &[f64], columns: usize, split: usize) {
        let (u, v) =
            MatRef::from_row_major_slice(rows, rows.len() / columns, columns).split_at_col(split);
        let target = MatMut::from_row_major_slice_mut(target, split, columns - split);
        matmul::matmul(target, Accum::Add, u.transpose(), v, -1.0, Par::Seq);
    }
}
