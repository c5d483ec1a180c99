//! What is said of a model as a whole: its variables, and the annotations that nothing has read.

use perfcast_metamodels::collections::IndexSet;
use perfcast_metamodels::enumerate;
use perfcast_metamodels::marte::{Declaration, Direction};
use perfcast_metamodels::parameters::Parameters;

use super::Reader;
use super::index::{base_features, references};
use super::naming::label;
use super::tag::{TagName, has_tag, stereotype, tags};

impl Reader<'_> {
    /// The input variables of all analysis contexts.
    pub(super) fn parameters(&mut self) -> Parameters {
        let mut parameters = Parameters::default();
        for &application in &self.index.applications {
            for tag in tags(application).filter(|tag| tag.tag == TagName::Context) {
                let owner = self.index.base(application).unwrap_or(application);
                let is_analysis = stereotype(application).ends_with("Context") || tag.text.contains('$');
                let declared = is_analysis.then(|| self.parse(owner, &tag, Declaration::list)).flatten();
                for Declaration { name, direction, values } in declared.into_iter().flat_map(|declared| declared.value)
                {
                    if direction == Direction::Out {
                        continue;
                    }
                    let known = parameters.0.entry(tag.at.of(name.clone())).or_default();
                    if known.0.is_empty() {
                        *known = values;
                    } else if !values.0.is_empty() && *known != values {
                        let message =
                            format!("the variable `{name}` is declared again with another value; the first is used");
                        self.diagnostics.warn(&tag.at, message, "rename one of them");
                    }
                }
            }
        }
        parameters
    }

    /// Names the annotations that bear on performance and are on nothing that perfcast reads.
    pub(super) fn report_unread_annotations(&mut self, hint: &str) {
        let mut unread = IndexSet::default();
        for &application in
            self.index.applications.iter().filter(|application| has_tag(**application, TagName::is_telling))
        {
            match (self.index.base(application), base_features(application).first()) {
                (Some(base), _) if self.annotated.contains(&base) => {}
                (Some(base), _) => _ = unread.insert(base),
                (None, Some(feature)) if references(application, feature).next().is_some() => {
                    self.index.resolve(application, feature, self.diagnostics);
                }
                (None, _) => {
                    let message = format!("this `{}` is applied to no element, and is left out", application.name());
                    self.diagnostics.warn(&application.at(), message, "its element may have been deleted");
                }
            }
        }
        if let Some(first) = unread.first() {
            let message = format!("the annotations on {} are left out", enumerate(unread.iter().copied().map(label)));
            self.diagnostics.warn(&first.at(), message, hint);
        }
        if let Some(first) = self.with_services.first() {
            let steps = enumerate(self.with_services.iter().collect::<IndexSet<_>>());
            let message =
                format!("the demand of {steps} is `servCount` times that of each service, on the step's own host");
            self.diagnostics.warn(
                &first.at,
                message,
                "a service without a `hostDemand` is a variable of its name; a `hostDemand` on the step goes first",
            );
        }
    }
}
