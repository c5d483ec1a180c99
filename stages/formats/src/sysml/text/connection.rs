//! Reads flows, connections, interfaces and bindings.

use sysml_v2_parser::ast::{self, FlowDeclaration, InterfaceEndTarget, InterfacePart, InterfaceUsage, Node, Span};

use super::members::{Member, of_connection, of_flow, of_interface, of_usage};
use super::{Reader, split_path};
use crate::sysml::{Connection, Property};

/// What the kinds of connection have in common.
struct Declared<'m> {
    span: &'m Span,
    ends: Option<[Vec<String>; 2]>,
    name: Option<ast::DeclarationName>,
    redefines: Option<&'m Node<ast::SubsettingRelationship>>,
    typing: Option<&'m Node<ast::TypingRelationship>>,
    inside: Vec<Member<'m>>,
}

impl<'m> Declared<'m> {
    fn plain(span: &'m Span, ends: Option<[Vec<String>; 2]>, inside: Vec<Member<'m>>) -> Declared<'m> {
        Declared { span, ends, name: None, redefines: None, typing: None, inside }
    }
}

impl Reader<'_> {
    pub(super) fn connection(&mut self, owner: usize, member: &Member) {
        let Some(Declared { span, ends, name, redefines, typing, inside }) = self.declared(member) else { return };
        let (at, block) = (self.at(span), self.add_block(Some(owner), None));
        self.specialize(block, owner, &at, typing.iter().flat_map(|typing| &typing.target));
        self.fill(block, inside);
        let name = self.redefined(redefines).and_then(|mut path| path.pop()).or(self.name(name));
        let is_directed = matches!(member, Member::Flow(_));
        let connection = Connection { name, ends, is_directed, prob: None, block: Some(block), at };
        self.library.blocks[owner].connections.push(connection);
    }

    fn declared<'m>(&mut self, member: &Member<'m>) -> Option<Declared<'m>> {
        let of_end = |end: &Node<ast::ConnectionEnd>| split_path(self.text(&end.expression.span));
        Some(match *member {
            Member::Flow(flow) => {
                let (declaration, ends) = match &flow.declaration {
                    FlowDeclaration::Declared { declaration, endpoints, .. } => {
                        (Some(declaration), (**endpoints).as_ref())
                    }
                    FlowDeclaration::EndpointOnly { endpoints } => (None, Some(endpoints)),
                };
                Declared {
                    span: &flow.span,
                    ends: ends
                        .map(|ends| [&ends.from, &ends.to].map(|end| self.path(end.references.unwrap_or(end.target)))),
                    name: declaration.and_then(|declaration| declaration.identification.name),
                    redefines: declaration.and_then(|declaration| declaration.redefines.as_ref()),
                    typing: declaration.and_then(|declaration| declaration.typing.as_ref()),
                    inside: of_flow(&flow.body),
                }
            }
            Member::Connect(connect) => {
                Declared::plain(&connect.span, Some([&connect.from, &connect.to].map(of_end)), of_usage(&connect.body))
            }
            Member::Connection(usage) => {
                let ends = usage.connect_from.as_ref().zip(usage.connect_to.as_ref());
                Declared {
                    span: &usage.span,
                    ends: ends.filter(|_| usage.connect_extra_ends.is_empty()).map(|(from, to)| [from, to].map(of_end)),
                    name: usage.name,
                    redefines: usage.redefines.as_ref(),
                    typing: usage.typing.as_ref(),
                    inside: of_connection(&usage.body),
                }
            }
            Member::Interface(interface) => {
                let (name, redefines, part, body) = match &interface.value {
                    InterfaceUsage::TypedConnect { name, redefines, part, body, .. } => {
                        (*name, redefines, Some(part), body)
                    }
                    InterfaceUsage::Connection { redefines, part, body, .. } => (None, redefines, Some(part), body),
                    InterfaceUsage::Declaration { name, redefines, body, .. } => (*name, redefines, None, body),
                };
                let path = |end: &ast::InterfaceEnd| match end.target {
                    InterfaceEndTarget::Direct(target) | InterfaceEndTarget::Named { target, .. } => self.path(target),
                };
                let ends = match part.map(|part| &part.value) {
                    Some(InterfacePart::Binary { from, to, .. }) => Some([path(from), path(to)]),
                    _ => None,
                };
                Declared {
                    name,
                    redefines: redefines.as_ref(),
                    ..Declared::plain(&interface.span, ends, of_interface(body))
                }
            }
            Member::Bind(bind) => {
                let ends = [&bind.left, &bind.right].map(|end| split_path(self.text(&end.span)));
                if let Some(value) =
                    ends.iter().filter_map(|end| end.last()).find(|name| Property::named(name).is_some())
                {
                    let (at, message) = (self.at(&bind.span), format!("the binding of `{value}` is left out"));
                    self.diagnostics.warn(&at, message, "give the attribute its value with `=`");
                    return None;
                }
                // A binding is a way for jobs only as a delegation from the block's own port.
                Declared::plain(
                    &bind.span,
                    Some(Some(ends).filter(|ends| ends.iter().any(|end| end.len() == 1))?),
                    Vec::new(),
                )
            }
            _ => return None,
        })
    }
}
