//! The order among the steps of one operand: each follows the last one on its lifelines, and the message that starts it.

use perfcast_metamodels::Name;
use perfcast_metamodels::collections::HashMap;

use super::Line;

/// The nodes by which a job enters and leaves one item.
#[derive(Clone)]
pub struct Span {
    pub head: Name,
    pub tail: Name,
}

pub struct Step {
    pub span: Span,
    /// Each later step that waits for it, and a node on the way there.
    pub onward: Vec<(usize, Option<Name>)>,
    pub inputs: usize,
}

/// Step 0 is the operand's entry.
pub struct Order {
    pub steps: Vec<Step>,
    /// For each lifeline, the latest step of every lifeline that its own latest step is or follows.
    clocks: HashMap<Line, HashMap<Line, usize>>,
}

impl Span {
    pub fn of(node: Name) -> Span {
        Span { head: node.clone(), tail: node }
    }
}

impl Order {
    pub fn new(entry: Name) -> Order {
        Order { steps: vec![Step { span: Span::of(entry), onward: Vec::new(), inputs: 0 }], clocks: HashMap::default() }
    }

    fn seen(&self, by: Line, of: Line) -> usize {
        self.clocks.get(&by).and_then(|clock| clock.get(&of)).copied().unwrap_or(0)
    }

    /// Whether all that one lifeline has done so far comes before the latest step of another.
    pub fn precedes(&self, earlier: Line, later: Line) -> bool {
        self.seen(later, earlier) >= self.seen(earlier, earlier)
    }

    /// Those of the lifelines whose latest step comes before no other's.
    pub fn latest(&self, lines: &[Line]) -> Vec<(Line, Option<Name>)> {
        let mut kept: Vec<Line> = Vec::new();
        for &line in lines {
            if !kept.iter().any(|other| self.precedes(line, *other)) {
                kept.retain(|other| !self.precedes(*other, line));
                kept.push(line);
            }
        }
        kept.into_iter().map(|line| (line, None)).collect()
    }

    /// Adds a step on some lifelines. It waits for the latest step of each of `after`, by way of a node if one is given.
    pub fn add(&mut self, span: Span, on: &[Line], after: Vec<(Line, Option<Name>)>) {
        let (step, inputs) = (self.steps.len(), after.len());
        let mut clock: HashMap<Line, usize> = HashMap::default();
        for (line, by_way_of) in after {
            let earlier = self.seen(line, line);
            self.steps[earlier].onward.push((step, by_way_of));
            for (other, seen) in self.clocks.get(&line).into_iter().flatten() {
                clock.entry(*other).and_modify(|known| *known = (*known).max(*seen)).or_insert(*seen);
            }
        }
        clock.extend(on.iter().map(|line| (*line, step)));
        self.clocks.extend(on.iter().map(|line| (*line, clock.clone())));
        self.steps.push(Step { span, onward: Vec::new(), inputs });
    }
}
