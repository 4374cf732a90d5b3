//! Hides in messages what the elaborator has put into a definition to show that its recursion ends.

use super::types::as_call;
use super::{Read, Reader, build, known};
use crate::kernel::{Global, Mode, Node, Term};

/// If the function is the helper that counts down a lexicographic measure: the definition that it serves, and where
/// among its arguments the counters are.
fn counted(helper: &Global) -> Option<(Global, std::ops::Range<usize>)> {
    let (name, helper_code) = (helper.name.strip_suffix(".counted")?, helper.definition()?);
    let owner = helper_code.recursion.as_ref()?.block.iter().find(|member| *member.name == *name)?;
    let code = owner.definition()?;
    let mut body = &code.body;
    while let Node::Lam(_, _, inner) = body.node() {
        body = inner;
    }
    let (_, arguments) = as_call(body).filter(|call| call.0 == *helper)?;
    Some((owner.clone(), code.arity..arguments.len()))
}

impl Reader<'_> {
    pub fn as_written(&mut self, function: &Global, args: &[(Mode, Term)], expected: bool) -> Option<Read> {
        if let Some((owner, counters)) = counted(function) {
            let args = [args.get(..counters.start)?, args.get(counters.end..)?].concat();
            return Some(self.call(&Term::global(&owner), &args, expected));
        }
        let computation = match (self.prelude_name(function)?, args) {
            (known::RETURNED, [_, (_, computation), _]) => computation,
            (known::UNWRAP, [.., (_, laws), (_, wrapped)]) => self.erased(laws, wrapped)?,
            _ => return None,
        };
        Some(Read::new(build::apply(build::name("F.result"), vec![build::explicit(self.expr(computation))]), true))
    }

    /// The `e` of `x <- e; wrap x`, which is what `F.result e` unwraps.
    fn erased<'t>(&self, laws: &Term, wrapped: &'t Term) -> Option<&'t Term> {
        let is_call_of = |term: &Term, name| as_call(term).is_some_and(|call| self.prelude_name(&call.0) == Some(name));
        let Node::Match(code) = wrapped.node() else { return None };
        let [arm] = &code.arms[..] else { return None };
        let returns_result = is_call_of(&arm.body, known::WRAP)
            && matches!(as_call(&arm.body)?.1.last()?.1.node(), Node::Var(var) if arm.fields.first() == Some(var));
        (returns_result && is_call_of(super::matches::bare(laws), known::COSTLESS_LAWS)).then_some(&code.scrutinee)
    }
}
