//! Products of matrices that lie in slices, by matrixmultiply, which chooses its instructions at run time.

use std::ops::Range;

/// A matrix, or a part of one, read in place.
#[derive(Clone, Copy)]
pub struct Block<'a> {
    /// From its first entry on.
    values: &'a [f64],
    rows: usize,
    columns: usize,
    row_stride: usize,
    column_stride: usize,
}

impl<'a> Block<'a> {
    /// These columns of a matrix that is stored row by row, each of this width.
    pub fn of(rows: &'a [f64], width: usize, columns: Range<usize>) -> Self {
        Self {
            values: rows.get(columns.start..).unwrap_or_default(),
            rows: rows.len() / width.max(1),
            columns: columns.len(),
            row_stride: width,
            column_stride: 1,
        }
    }

    pub fn transposed(self) -> Self {
        Self {
            values: self.values,
            rows: self.columns,
            columns: self.rows,
            row_stride: self.column_stride,
            column_stride: self.row_stride,
        }
    }

    fn is_in_bounds(&self) -> bool {
        (self.rows - 1) * self.row_stride + (self.columns - 1) * self.column_stride
            < self.values.len()
    }
}

/// C ← C + factor·A·B, where C's rows begin `width` apart in `target`.
pub fn add_product(target: &mut [f64], width: usize, factor: f64, a: Block, b: Block) {
    if a.rows == 0 || a.columns == 0 || b.columns == 0 {
        return;
    }
    assert!(a.columns == b.rows && a.is_in_bounds() && b.is_in_bounds());
    assert!(b.columns <= width && (a.rows - 1) * width + b.columns <= target.len());
    // SAFETY: by the assertions, every entry of the three lies in its slice, and no two of C's coincide.
    unsafe {
        matrixmultiply::dgemm(
            a.rows,
            a.columns,
            b.columns,
            factor,
            a.values.as_ptr(),
            a.row_stride as isize,
            a.column_stride as isize,
            b.values.as_ptr(),
            b.row_stride as isize,
            b.column_stride as isize,
            1.0,
            target.as_mut_ptr(),
            width as isize,
            1,
        );
    }
}
