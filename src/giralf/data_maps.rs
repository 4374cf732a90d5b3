//! Weakening through the parameters of a user's data type, by a map that is defined for the occasion.

use super::Checker;
use super::block::{Block, Ending};
use super::credits::Wallet;
use super::known;
use super::library::{as_credit, as_data, pack};
use super::matching::column;
use super::weaken::Use;
use crate::diagnostic::{Kind, Result};
use crate::elab::{Bound, Elab, lams, pis};
use crate::kernel::{self, Arm, Declaration, Family, Global, Machine, Mode, Sort, Subject, Term, Value, Var, builtins};
use crate::syntax::tree::{Pattern, PatternKind, Span};

/// What a map does to one parameter.
#[derive(Clone, Copy, PartialEq)]
enum Change {
    None,
    /// The map takes both amounts, their difference, and the proof of it.
    Amount,
    /// The map takes both types, and a map between them.
    Element,
}

/// A map that is being defined.
#[derive(Clone)]
pub struct DataMap {
    family: Global,
    changes: Vec<Change>,
    var: Var,
    /// The two types and the map, for each element type that changes.
    elements: Vec<[Var; 3]>,
}

impl Checker<'_> {
    /// The map between two element types of the data type whose map is being defined.
    pub fn element_map(&self, from: &Value, to: &Value) -> Option<Term> {
        let is = |ty, var: &Var| self.elab.force(ty).same(&var.to_value());
        self.maps.last()?.elements.iter().find(|[a, b, _]| is(from, a) && is(to, b)).map(|found| found[2].term())
    }

    /// Nothing, unless the two are instances of one data type that has such a map.
    pub fn data_map(&mut self, from: &Value, to: &Value, whole: &Use) -> Result<Option<Term>> {
        let machine = self.elab.machine.clone();
        let [Some(source), Some(target)] = [from, to].map(|ty| machine.subject(Value::Invalid, ty)) else {
            return Ok(None);
        };
        let Family::Data(family) = source.family.clone() else { return Ok(None) };
        let data =
            family.data().filter(|data| data.sort == Sort::Comp && !data.is_record && data.equations().is_empty());
        let Some(data) = data.filter(|_| source.family == target.family) else {
            return Ok(None);
        };
        let declared = machine.scoped(|| machine.open_telescope(&machine.eval(&family.ty), &[]).0);
        let inherited = self.maps.last().filter(|map| map.family == family).map(|map| map.changes.clone());

        let (mut changes, mut arguments) = (Vec::new(), Vec::new());
        for (position, (a, b)) in source.arguments.iter().zip(&target.arguments).enumerate() {
            let is_inherited = inherited.as_ref().is_some_and(|changes| changes[position] != Change::None);
            let kind = declared[position].1.ty.as_ref().map_or(Value::Invalid, |ty| machine.force(ty));
            if !is_inherited && self.elab.unify(a, b) {
                changes.push(Change::None);
                arguments.push(machine.quote(a));
            } else if position < data.params && kind.head_global() == Some(builtins().nat.clone()) {
                changes.push(Change::Amount);
                arguments.extend(self.lowering(a, b, whole)?.0);
            } else if position < data.params && kind.as_sort() == Some(Sort::Comp) {
                changes.push(Change::Element);
                let element = self.part(a, b, whole)?;
                arguments.extend(self.or_keep(element, a));
            } else {
                return Ok(None);
            }
        }
        let map = match self.maps.iter().position(|map| map.family == family && map.changes == changes) {
            Some(position) => (position + 1 == self.maps.len()).then(|| self.maps[position].var.term()),
            None => self.define_map(family, changes, whole.span).map(|map| Term::global(&map)),
        };
        Ok(map.map(|map| map.app(arguments.into_iter().map(|argument| (Mode::Explicit, argument)))))
    }

    fn define_map(&self, family: Global, changes: Vec<Change>, span: Span) -> Option<Global> {
        let declaration = Elab::run(&self.elab.scope, |elab| {
            let machine = elab.machine.clone();
            let (mut binders, elements, [from, to]) = telescope(&machine, family.clone(), &changes);
            let whole = Var::typed("whole", from.clone());
            binders.push((Mode::Linear, whole.clone(), machine.quote(&from)));
            let ty = pis(&binders, known::SEAL.call([machine.quote(&to)]));
            let var = Var::typed(&format!("Internal.weaken.{}", family.name), machine.eval(&ty));
            let mut checker = Checker::new(elab, Vec::new());
            checker.maps =
                self.maps.iter().cloned().chain([DataMap { family, changes, var: var.clone(), elements }]).collect();
            let body = checker.block(Block::new(Wallet::empty(), true), &to, span, |checker| {
                for (_, proof, _) in binders.iter().filter(|binder| &*binder.1.name == DIFFERENCE) {
                    checker.destructure(&Pattern::new(span, PatternKind::Name("refl".into())), column(proof, false))?;
                }
                checker.rebuild_each(&whole, [&from, &to], span)
            })?;
            Ok(Declaration { var, ty, body: elab.finish(&lams(&binders, body))?, measure: None })
        });
        kernel::define(self.elab.scope.phase, &[declaration.ok()?]).ok()?.pop()
    }

    fn rebuild_each(&mut self, whole: &Var, types: [&Value; 2], span: Span) -> Result<Ending> {
        let machine = self.elab.machine.clone();
        let [Some(source), Some(target)] = types.map(|ty| machine.subject(whole.to_value(), ty)) else {
            return Err(self.elab.error(Kind::Type, span, "a data type is expected"));
        };
        let mut arms = Vec::new();
        for index in 0..source.points() {
            arms.push(self.scoped(|checker| {
                let Some(arm) = machine.open_arm(&source, index, false, &[]) else { return Ok(Arm::impossible()) };
                let block = Block::new(Wallet::empty(), true);
                let body = checker
                    .block(block, &target.ty, span, |checker| checker.rebuild_one(&target, index, &arm.fields, span))?;
                Ok(Arm {
                    charge: None,
                    fields: arm.fields.into_iter().map(|field| field.1).collect(),
                    evidence: None,
                    body,
                })
            })?);
        }
        Ok(Ending::Branches(Term::matching(source.family, whole.term(), machine.quote(&source.ty), arms)))
    }

    fn rebuild_one(&mut self, target: &Subject, index: usize, fields: &[(Mode, Var)], span: Span) -> Result<Ending> {
        let machine = self.elab.machine.clone();
        let family = if let Family::Data(family) = &target.family { family.data() } else { None };
        let constructor =
            family.ok_or_else(|| self.elab.error(Kind::Type, span, "a data type is expected"))?.constructors[index]
                .clone();
        let (mut ty, mut rebuilt) = (machine.member_type(target, &constructor), Vec::new());
        for (mode, field) in fields {
            let Value::Pi(pi) = machine.force(&ty) else { break };
            rebuilt.push(if *mode == Mode::Linear { self.convert(field, &pi.domain, span)? } else { field.term() });
            ty = machine.instantiate(&pi.codomain, field.to_value());
        }
        Ok(Ending::Result(Term::con(&constructor, rebuilt)))
    }

    /// Credits and tensors are opened in place, so that the kernel sees the recursive calls descend.
    fn convert(&mut self, var: &Var, to: &Value, span: Span) -> Result<Term> {
        let (machine, from) = (self.elab.machine.clone(), column(var, true).ty);
        if let (Some((held, a)), Some((needed, b))) = (as_credit(&machine, &from), as_credit(&machine, to)) {
            let contents = Var::typed("contents", a);
            self.release_into(var.term(), &held, &contents, span);
            let converted = self.convert(&contents, &b, span)?;
            self.store(&needed, converted, &b, span)
        } else if let (Some(parts), Some([a, b])) =
            (as_data::<2>(&machine, &from, known::TENSOR), as_data(&machine, to, known::TENSOR))
        {
            let parts = parts.map(|ty| Var::typed("part", ty));
            self.open(known::TENSOR, var.term(), machine.quote(&from), parts.to_vec(), span);
            Ok(pack(vec![self.convert(&parts[0], &a, span)?, self.convert(&parts[1], &b, span)?]))
        } else {
            self.fit((var.term(), from), to, span)
        }
    }
}

/// The name of each proof that an amount is the other plus a difference; no parameter can have it.
const DIFFERENCE: &str = "(difference)";

/// The map's structural binders, the elements among them, and the two instances of the family.
fn telescope(machine: &Machine, family: Global, changes: &[Change]) -> (Vec<Bound>, Vec<[Var; 3]>, [Value; 2]) {
    let (mut binders, mut elements, mut sides) = (Vec::new(), Vec::new(), [Vec::new(), Vec::new()]);
    let mut bind = |name: &str, ty: Value| {
        let var = Var::typed(name, ty.clone());
        binders.push((Mode::Explicit, var.clone(), machine.quote(&ty)));
        var
    };
    let mut ty = machine.eval(&family.ty);
    for change in changes {
        let Value::Pi(pi) = machine.force(&ty) else { break };
        let from = bind("from", pi.domain.clone());
        let to = if *change == Change::None { from.clone() } else { bind("to", pi.domain.clone()) };
        if *change == Change::Amount {
            let total = machine.add(to.to_value(), bind("surplus", pi.domain.clone()).to_value());
            bind(DIFFERENCE, builtins().equation(pi.domain.clone(), from.to_value(), total));
        } else if *change == Change::Element {
            elements.push([
                from.clone(),
                to.clone(),
                bind("map", machine.eval(&known::LAX.call([from.term(), to.term()]))),
            ]);
        }
        ty = machine.instantiate(&pi.codomain, from.to_value());
        sides[0].push(from.to_value());
        sides[1].push(to.to_value());
    }
    (binders, elements, sides.map(|arguments| Value::call(&family, arguments)))
}
