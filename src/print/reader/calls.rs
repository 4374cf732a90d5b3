//! Reads applications, constructors and tuples, with their notation.

use super::known;
use super::types::as_call;
use super::{Clue, Read, Reader, build, implicit};
use crate::kernel::{Global, Mode, Node, Term, builtins};
use crate::known::Known;
use crate::syntax::tree::{Arg, Expr, ExprKind, Operator, Quantifier};

/// The prelude's functions of two explicit arguments that are written as operators.
fn operator(name: Known) -> Option<Operator> {
    Some(match name {
        known::NAT_ADD => Operator::Plus,
        known::NAT_MUL => Operator::Times,
        known::NAT_SUB => Operator::Minus,
        known::NAT_DIV => Operator::Divide,
        known::NAT_REM => Operator::Modulo,
        known::NAT_POW => Operator::Power,
        known::NAT_LE => Operator::Le,
        known::NAT_LT => Operator::Lt,
        known::NAT_GE => Operator::Ge,
        known::NAT_GT => Operator::Gt,
        known::NAT_EQ => Operator::NatEq,
        known::NAT_NE => Operator::NatNe,
        known::BOOL_AND => Operator::BoolAnd,
        known::BOOL_OR => Operator::BoolOr,
        known::AND => Operator::And,
        known::OR => Operator::Or,
        known::IFF => Operator::Iff,
        known::TENSOR => Operator::Tensor,
        known::WITH => Operator::With,
        known::LAX => Operator::LaxHom,
        _ => return None,
    })
}

/// How a constructor is written, as a term and as a pattern.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Nil,
    Cons,
    Unit,
    Pair,
    Named,
}

impl Reader<'_> {
    pub fn shape(&self, constructor: Global) -> Shape {
        match self.prelude_name(&constructor) {
            Some(known::LIST_NIL | known::LIST_C_NIL | known::PLIST2_NIL) => Shape::Nil,
            Some(known::LIST_CONS | known::LIST_C_CONS | known::PLIST2_CONS) => Shape::Cons,
            Some(known::TOP_UNIT) => Shape::Unit,
            Some(known::TENSOR_PAIR | known::COPOWER_PAIR | known::AND_INTRO | known::EXISTS_INTRO) => Shape::Pair,
            _ => Shape::Named,
        }
    }

    /// With `expected` unset, the call must determine its own type.
    pub fn call(&mut self, head: &Term, args: &[(Mode, Term)], expected: bool) -> Read {
        let Node::Global(global, _) = head.node() else {
            let head = self.subject(head);
            let written = args.iter().filter(|(mode, _)| *mode != Mode::Implicit);
            return Read::new(
                build::apply(head, written.map(|(_, arg)| build::explicit(self.expr(arg))).collect()),
                true,
            );
        };
        if let Some(read) = self.is_message.then(|| self.as_written(global, args, expected)).flatten() {
            return read;
        }
        if let Some(read) = self.notation(global.clone(), args, expected) {
            return read;
        }
        let (args, is_evident) = self.arguments(global.clone(), args, expected);
        // `inj` finds its former from the expected type, so it cannot stand for `injC` with its arguments.
        let is_spelled_out =
            args.first().is_some_and(|arg| arg.implicit) && self.prelude_name(global) == Some(known::INJ_C);
        let name = if is_spelled_out { global.name.clone() } else { self.global_name(global) };
        Read::new(build::apply(build::name(&name), args), is_evident)
    }

    fn notation(&mut self, global: Global, args: &[(Mode, Term)], expected: bool) -> Option<Read> {
        let expr = match (self.prelude_name(&global)?, args) {
            (known::EQ, [(_, ty), (_, left), (_, right)]) => {
                if self.is_test(left) && matches!(right.node(), Node::Con(value, _) if *value == builtins().true_) {
                    return Some(Read::new(self.expr(left), false));
                }
                self.relation(Operator::Equal, ty, left, right)
            }
            (known::COST_LE, [(_, ty), (_, left), (_, right)]) => self.relation(Operator::CostLe, ty, left, right),
            (known::LIST_APPEND, [_, (_, left), (_, right)]) => {
                let (left, right) = (self.read(left), self.read(right));
                let is_evident = left.is_evident() || right.is_evident();
                let expr = build::binary(Operator::Append, left.expr, right.expr);
                return Some(Read::new(expr, is_evident || !expected));
            }
            (known::SUM | known::SUM_C, [(_, left), (_, right)]) => self.sum_type(global, left, right)?,
            (known::EXISTS, [(_, domain), (_, family)]) => self.family_type(Quantifier::Exists, domain, family)?,
            (known::COPOWER, [(_, domain), (_, family)]) => self.family_type(Quantifier::Copower, domain, family)?,
            (name, [(_, left), (_, right)]) => self.infix(operator(name)?, left, right),
            _ => return None,
        };
        Some(Read::new(expr, true))
    }

    /// Whether the term is written with an operator that yields a `Bool`, and so reads well as a proposition.
    fn is_test(&self, term: &Term) -> bool {
        use Operator::{BoolAnd, BoolOr, Ge, Gt, Le, Lt, NatEq, NatNe};
        let Some((global, [_, _])) = as_call(term) else { return false };
        matches!(
            self.prelude_name(&global).and_then(operator),
            Some(Le | Lt | Ge | Gt | NatEq | NatNe | BoolAnd | BoolOr)
        )
    }

    fn relation(&mut self, operator: Operator, ty: &Term, left: &Term, right: &Term) -> Expr {
        let (left, right) = (self.read(left), self.read(right));
        // An ascription would only distract from a message.
        if (left.is_evident() || right.is_evident() || self.is_message) && !self.names.is_explicit() {
            return build::binary(operator, left.expr, right.expr);
        }
        build::binary(operator, build::node(ExprKind::Ascribe(left.expr, self.expr(ty))), right.expr)
    }

    /// The arguments to write, and whether they determine the type of the call.
    fn arguments(&mut self, global: Global, args: &[(Mode, Term)], expected: bool) -> (Vec<Arg>, bool) {
        let mut written: Vec<Option<Read>> =
            args.iter().map(|(mode, arg)| (*mode != Mode::Implicit).then(|| self.read(arg))).collect();
        let parameters = implicit::parameter_count(global.clone());
        let mut is_evident = true;
        if parameters > 0 || written.iter().any(Option::is_none) {
            let clues: Vec<Clue> =
                std::iter::repeat_n(None, parameters).chain(written.iter().map(|read| read.as_ref()?.clue)).collect();
            let recovery = implicit::recover(global, &clues, expected);
            is_evident = !recovery.needs_type;
            // Implicit arguments are given by position, so one that is written brings those just before it.
            let mut is_needed = false;
            for (index, (mode, arg)) in args.iter().enumerate().rev() {
                let is_missing = !recovery.found[parameters + index] && !matches!(arg.node(), Node::Meta(..));
                is_needed = *mode == Mode::Implicit && (is_needed || is_missing || self.names.is_explicit());
                if is_needed {
                    written[index] = Some(self.read(arg));
                }
            }
        }
        let argument = |((mode, _), read): (&(Mode, Term), Option<Read>)| {
            Some(Arg { implicit: *mode == Mode::Implicit, value: read?.expr })
        };
        (args.iter().zip(written).filter_map(argument).collect(), is_evident)
    }

    pub fn construction(&mut self, term: &Term) -> Read {
        if self.as_pair(term).is_some() {
            return self.tuple(term);
        }
        match term.node() {
            Node::Tuple(Some(record), fields)
                if !matches!(self.prelude_name(record), Some(known::UNIT | known::ONE)) =>
            {
                let fields = record.fields().iter().zip(fields);
                let fields = fields.map(|(field, value)| (build::ident(&field.name), self.expr(value))).collect();
                Read::new(build::node(ExprKind::Record(fields)), false)
            }
            Node::Tuple(record, _) => {
                let is_unit = record.clone().is_some_and(|record| self.prelude_name(&record) == Some(known::UNIT));
                Read::new(build::node(ExprKind::Tuple(Vec::new())), is_unit)
            }
            Node::Con(constructor, _) if *constructor == builtins().zero => Read::evident(ExprKind::Number(0u8.into())),
            Node::Con(constructor, fields) => match self.shape(constructor.clone()) {
                Shape::Nil | Shape::Cons => self.list(term),
                Shape::Unit => Read::new(build::node(ExprKind::Tuple(Vec::new())), false),
                Shape::Pair | Shape::Named => self.named_constructor(constructor.clone(), fields),
            },
            _ => self.read(term),
        }
    }

    fn named_constructor(&mut self, constructor: Global, fields: &[Term]) -> Read {
        let args: Vec<_> = constructor.fields().iter().map(|field| field.mode).zip(fields.iter().cloned()).collect();
        let (args, is_evident) = self.arguments(constructor.clone(), &args, true);
        let name = self.global_name(&constructor);
        let is_unique = self.names.resolves_to(&name) == Some(constructor);
        Read::new(build::apply(build::name(&name), args), is_evident && is_unique)
    }

    fn as_pair<'t>(&self, term: &'t Term) -> Option<(&'t Term, &'t Term)> {
        let fields = match term.node() {
            Node::Tuple(None, fields) => fields,
            Node::Tuple(Some(record), fields) if self.prelude_name(record) == Some(known::WITH) => fields,
            Node::Con(constructor, fields) if self.shape(constructor.clone()) == Shape::Pair => fields,
            _ => return None,
        };
        if let [.., first, second] = &fields[..] { Some((first, second)) } else { None }
    }

    fn tuple(&mut self, term: &Term) -> Read {
        let (mut elements, mut is_evident) = (Vec::new(), true);
        let mut rest = term;
        while let Some((first, second)) = self.as_pair(rest)
            && !self.is_exhausted()
        {
            // The type of a proof is likely to depend on what comes before it, and that cannot be inferred.
            is_evident &= matches!(rest.node(), Node::Tuple(None, _)) && !matches!(second.node(), Node::Proof(_));
            elements.push(self.read(first));
            rest = second;
        }
        elements.push(self.read(rest));
        is_evident &= elements.iter().all(Read::is_evident);
        Read::new(build::node(ExprKind::Tuple(elements.into_iter().map(|read| read.expr).collect())), is_evident)
    }

    fn list(&mut self, term: &Term) -> Read {
        let is_of_values = matches!(term.node(), Node::Con(first, _) if first.name.starts_with("List."));
        let (mut elements, mut is_evident) = (Vec::new(), false);
        let mut rest = term;
        while let Node::Con(constructor, fields) = rest.node()
            && let (Shape::Cons, [.., head, tail]) = (self.shape(constructor.clone()), &fields[..])
        {
            let is_last = self.is_exhausted();
            let element = self.read(head);
            is_evident |= is_of_values && elements.is_empty() && element.is_evident();
            elements.push(element.expr);
            if is_last {
                return Read::new(build::node(ExprKind::List(elements)), true);
            }
            rest = tail;
        }
        if matches!(rest.node(), Node::Con(constructor, _) if self.shape(constructor.clone()) == Shape::Nil) {
            return Read::new(build::node(ExprKind::List(elements)), is_evident);
        }
        let tail = self.read(rest);
        is_evident |= is_of_values && tail.is_evident();
        let expr = elements.into_iter().rev().fold(tail.expr, |tail, head| build::binary(Operator::Cons, head, tail));
        Read::new(expr, is_evident)
    }
}
