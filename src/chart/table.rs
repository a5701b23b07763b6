//! A table for a terminal.

/// With numbers to the right, between two columns of words. Control characters are shown, and not obeyed.
pub fn text_table(rows: &[Vec<String>]) -> String {
    let tamed = |cell: &String| -> String {
        cell.chars()
            .map(
                |own| if own.is_control() { own.escape_debug().collect() } else { own.to_string() },
            )
            .collect()
    };
    let rows: Vec<Vec<String>> = rows.iter().map(|row| row.iter().map(tamed).collect()).collect();
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let aligned =
        |(column, (cell, &width)): (usize, (&String, &usize))| match column % (widths.len() - 1) {
            0 => format!("{cell:<width$}"),
            _ => format!("{cell:>width$}"),
        };
    let line = |row: &Vec<String>| {
        Vec::from_iter(row.iter().zip(&widths).enumerate().map(aligned))
            .join("   ")
            .trim_end()
            .to_owned()
            + "\n"
    };
    rows.iter().map(line).collect()
}
