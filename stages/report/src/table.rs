//! Aligned columns of text.

use std::fmt;

use unicode_width::UnicodeWidthStr;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Align {
    Left,
    Right,
}

/// A column in which no row has anything is left out.
pub struct Table {
    columns: Vec<(String, Align)>,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new<'a>(columns: impl IntoIterator<Item = (&'a str, Align)>) -> Table {
        Table {
            columns: columns.into_iter().map(|(title, align)| (title.to_owned(), align)).collect(),
            rows: Vec::new(),
        }
    }

    pub fn add(&mut self, cells: impl IntoIterator<Item = String>) {
        let mut row: Vec<String> = cells.into_iter().map(|cell| cell.replace('\n', " ")).collect();
        row.resize(self.columns.len(), String::new());
        self.rows.push(row);
    }
}

/// Ends with an empty line, unless there is no row.
impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.rows.is_empty() {
            return Ok(());
        }
        let widths = self.columns.iter().enumerate().filter_map(|(column, (title, align))| {
            let widest = self.rows.iter().map(|row| row[column].width()).max().filter(|widest| *widest > 0)?;
            Some((column, widest.max(title.width()), *align))
        });
        let widths: Vec<(usize, usize, Align)> = widths.collect();
        let titles: Vec<String> = self.columns.iter().map(|(title, _)| title.clone()).collect();
        for row in [&titles].into_iter().chain(&self.rows) {
            let cells = widths.iter().map(|&(column, width, align)| {
                let (cell, padding) = (&row[column], " ".repeat(width - row[column].width()));
                if align == Align::Left { format!("{cell}{padding}") } else { format!("{padding}{cell}") }
            });
            writeln!(f, "{}", cells.collect::<Vec<_>>().join("   ").trim_end())?;
        }
        writeln!(f)
    }
}
