//! The reference of the stages, for the terminal and in Markdown.

use crate::table::Align::Left;
use crate::table::Table;

pub struct StageEntry {
    pub name: &'static str,
    pub about: &'static str,
    /// The page of the docs that explains it.
    pub page: &'static str,
    pub takes: &'static str,
    pub gives: &'static str,
    pub options: Vec<StageOption>,
}

pub struct StageOption {
    /// With the keys that it lies within, such as `rules.NAME.by`.
    pub key: String,
    pub choices: Vec<String>,
    pub is_switch: bool,
    pub meaning: String,
}

impl StageOption {
    fn text(&self) -> String {
        let choices = match &self.choices[..] {
            [] if self.is_switch => "`true` or `false`.".to_owned(),
            [] => String::new(),
            [others @ .., last] => format!("`{}` or `{last}`.", others.join("`, `")),
        };
        format!("{} {choices}", self.meaning).trim().to_owned()
    }
}

pub fn stage_list(stages: &[StageEntry]) -> String {
    let mut table = Table::new(["Stage", "Takes", "Gives", "Does"].map(|title| (title, Left)));
    stages.iter().for_each(|stage| table.add([stage.name, stage.takes, stage.gives, stage.about].map(str::to_owned)));
    format!("{table}`perfcast stages NAME` lists the options of one.\n")
}

pub fn stage_options(stage: &StageEntry) -> String {
    let mut table = Table::new(["Option", "Meaning"].map(|title| (title, Left)));
    stage.options.iter().for_each(|option| table.add([option.key.clone(), option.text()]));
    format!("{}: {}.\n\n{table}More in docs/{}\n", stage.name, stage.about, stage.page)
}

pub fn stage_reference(stages: &[StageEntry]) -> String {
    let mut out = "# Stages\n\n`perfcast stages --markdown` writes this page from the types of the options. \
        Every stage also takes [`id` and `from`](commands.md#pipelines).\n\n\
        | Stage | Takes | Gives | Does |\n|---|---|---|---|\n"
        .to_owned();
    for StageEntry { name, about, page, takes, gives, .. } in stages {
        out += &format!("| [`{name}`]({page}) | {takes} | {gives} | {about} |\n");
    }
    for stage in stages.iter().filter(|stage| !stage.options.is_empty()) {
        out += &format!("\n## `{}`\n\n| Option | Meaning |\n|---|---|\n", stage.name);
        stage.options.iter().for_each(|option| out += &format!("| `{}` | {} |\n", option.key, option.text()));
    }
    out
}
