//! The skeletal translation of types: where a Calf type gets credits and debits, amounts left open.

use std::rc::Rc;

use super::known;
use crate::giralf::library::single_arm;
use crate::kernel::{Arm, Family, Global, Machine, Mode, Node, Phase, Sort, Term, Value, Var};
use crate::known::Known;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// A value that carries no credits; `F X` in Giralf.
    Plain,
    List,
    /// A pair of values with a list in it.
    Pair,
    /// `F X`, which Giralf does not tell from the translation of `X`.
    Run,
    ListC,
    Top,
    /// `A ** B` or `X >< B`.
    Tensor,
    Sum,
    Lazy,
    /// A computation that is only passed along.
    Opaque,
}

/// A type's annotations are numbered: its own, then those of each part in turn.
#[derive(Clone)]
pub struct Shape {
    pub form: Form,
    /// The Calf type.
    pub ty: Term,
    /// The data type that it is an instance of.
    pub family: Option<Global>,
    pub parts: Rc<[Shape]>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Annotation {
    /// Credits that grow with this power of a length.
    Credit(usize),
    Debit,
}

/// What a constructor holds, or a half of a lazy pair.
pub struct Contents {
    /// The annotation that is paid to build the constructor or to take the half.
    pub price: Option<usize>,
    /// Each field's annotations are sums of the whole's.
    pub fields: Vec<(Shape, Vec<Vec<usize>>)>,
}

impl Shape {
    fn leaf(form: Form, ty: Term) -> Shape {
        Shape { form, ty, family: None, parts: Rc::new([]) }
    }

    pub fn plain(ty: Term) -> Shape {
        Shape::leaf(Form::Plain, ty)
    }

    pub fn of(machine: &Machine, ty: &Value) -> Shape {
        let is_computation = machine.sort_of(ty) == Sort::Comp;
        let leaf = || Shape::leaf(if is_computation { Form::Opaque } else { Form::Plain }, machine.quote(ty));
        Shape::compound(machine, ty).unwrap_or_else(leaf)
    }

    /// The type of something that is held but not run, whatever its sort.
    fn of_value(machine: &Machine, ty: &Value) -> Shape {
        Some(Shape::of(machine, ty)).filter(Shape::is_value).unwrap_or_else(|| Shape::plain(machine.quote(ty)))
    }

    fn compound(machine: &Machine, ty: &Value) -> Option<Shape> {
        crate::kernel::limits::tick().then_some(())?;
        let with = |form, family, parts: Vec<Shape>| Shape { form, ty: machine.quote(ty), family, parts: parts.into() };
        let probe = Var::untyped("x");
        let constant = |body: Value| (!machine.quote(&body).mentions(&probe)).then_some(body);
        let forced = machine.force(ty);
        if let Value::Sigma(sigma) = &forced {
            let second = constant(machine.instantiate(&sigma.codomain, probe.to_value()))?;
            let parts = vec![Shape::of_value(machine, &sigma.domain), Shape::of_value(machine, &second)];
            return Some(with(Form::Pair, None, parts)).filter(|pair| pair.size() > 0);
        }
        let (family, arguments) = forced.as_call()?;
        let is = |former: Known| former.is(&family);
        let both = || arguments.iter().map(|part| Shape::of(machine, part)).collect();
        let (form, parts) = match &arguments[..] {
            [element] if is(known::LIST) => (Form::List, vec![Shape::plain(machine.quote(element))]),
            [result] if is(known::F) => (Form::Run, vec![Shape::of_value(machine, result)]),
            [element] if is(known::LIST_C) => (Form::ListC, vec![Shape::of(machine, element).without_annotations()]),
            [] if is(known::TOP) => (Form::Top, Vec::new()),
            [_, _] if is(known::TENSOR) => (Form::Tensor, both()),
            [_, _] if is(known::SUM_C) => (Form::Sum, both()),
            [_, _] if is(known::WITH) => (Form::Lazy, both()),
            [first, rest] if is(known::COPOWER) => {
                let second = constant(machine.apply(rest.clone(), Mode::Explicit, probe.to_value()))?;
                (Form::Tensor, vec![Shape::of_value(machine, first), Shape::of(machine, &second)])
            }
            _ => return None,
        };
        Some(with(form, Some(family), parts))
    }

    fn without_annotations(self) -> Shape {
        match self.form {
            Form::Run => Shape { parts: Rc::new([Shape::plain(self.parts[0].ty.clone())]), ..self },
            Form::Top => self,
            _ => Shape::leaf(Form::Opaque, self.ty),
        }
    }

    pub fn map_types(&self, change: &dyn Fn(&Term) -> Term) -> Shape {
        let parts = self.parts.iter().map(|part| part.map_types(change)).collect();
        Shape { ty: change(&self.ty), parts, family: self.family.clone(), ..*self }
    }

    pub fn is_value(&self) -> bool {
        matches!(self.form, Form::Plain | Form::List | Form::Pair)
    }

    pub fn is_list(&self) -> bool {
        matches!(self.form, Form::List | Form::ListC)
    }

    pub fn is_like(&self, other: &Shape) -> bool {
        self.form == other.form && self.parts.iter().zip(&*other.parts).all(|(a, b)| a.is_like(b))
    }

    fn own_annotations(&self) -> &'static [Annotation] {
        match self.form {
            Form::List | Form::ListC => &[Annotation::Credit(1), Annotation::Credit(2)],
            Form::Sum => &[Annotation::Credit(0); 2],
            Form::Lazy => &[Annotation::Debit; 2],
            _ => &[],
        }
    }

    pub fn annotations(&self) -> Vec<Annotation> {
        self.own_annotations().iter().cloned().chain(self.parts.iter().flat_map(Shape::annotations)).collect()
    }

    pub fn size(&self) -> usize {
        self.own_annotations().len() + self.parts.iter().map(Shape::size).sum::<usize>()
    }

    pub fn range_of(&self, part: usize) -> std::ops::Range<usize> {
        let start = self.own_annotations().len() + self.parts[..part].iter().map(Shape::size).sum::<usize>();
        start..start + self.parts[part].size()
    }

    pub fn constructors(&self) -> usize {
        if self.is_list() || self.form == Form::Sum { 2 } else { 1 }
    }

    pub fn contents(&self, index: usize) -> Contents {
        let part = |part: usize| (self.parts[part].clone(), self.range_of(part).map(|slot| vec![slot]).collect());
        let (price, fields) = match self.form {
            Form::List | Form::ListC if index == 0 => (None, Vec::new()),
            Form::List | Form::ListC => (Some(0), vec![part(0), (self.clone(), vec![vec![0, 1], vec![1]])]),
            Form::Sum | Form::Lazy => (Some(index), vec![part(index)]),
            _ => (None, (0..self.parts.len()).map(part).collect()),
        };
        Contents { price, fields }
    }

    /// The Giralf type with these annotations.
    pub fn annotated(&self, amounts: &[Term]) -> Term {
        let part = |part: usize| self.parts[part].annotated(&amounts[self.range_of(part)]);
        let priced = |former: Known| [0, 1].map(|side| former.call([amounts[side].clone(), part(side)]));
        match self.form {
            Form::Plain => known::F.call([self.ty.clone()]),
            Form::List | Form::ListC => known::PLIST2.call([amounts[0].clone(), amounts[1].clone(), part(0)]),
            Form::Pair | Form::Tensor => known::TENSOR.call([part(0), part(1)]),
            Form::Run => part(0),
            Form::Sum => known::SUM_C.call(priced(known::CREDIT)),
            Form::Lazy => known::WITH.call(priced(known::DEBIT)),
            Form::Top | Form::Opaque => self.ty.clone(),
        }
    }

    /// The data type of the Giralf type's constructors.
    pub fn annotated_family(&self) -> Global {
        let family = match self.form {
            Form::List | Form::ListC => known::PLIST2,
            Form::Pair | Form::Tensor => known::TENSOR,
            Form::Sum => known::SUM_C,
            Form::Top => known::TOP,
            _ => known::F,
        };
        family.global()
    }

    /// In a phase, the member of the Giralf type that is this member of the Calf type.
    pub fn embed(&self, phase: Phase, amounts: &[Term], member: Term) -> Term {
        let part = |part: usize, member| self.parts[part].embed(phase, &amounts[self.range_of(part)], member);
        let build = |index, fields| constructed(self.annotated_family(), index, fields);
        let half = |side| Term::new(Node::Project(self.family.clone(), side, member.clone()));
        let [a, b] = ["a", "b"].map(Var::untyped);
        let cases = |arms: Vec<(Vec<Var>, Term)>| {
            let arms = arms.into_iter().map(|(fields, body)| Arm { charge: None, fields, evidence: None, body });
            let family = Family::Data(self.family.clone().unwrap_or_else(|| self.annotated_family()));
            Term::matching(family, member.clone(), self.ty.clone(), arms.collect())
        };
        let listed = |function: Known| {
            function.call([self.parts[0].ty.clone(), amounts[0].clone(), amounts[1].clone(), member.clone()])
        };
        let embedded = match self.form {
            Form::Top | Form::Opaque => return member,
            Form::Run if self.size() == 0 => return member,
            Form::List if phase == Phase::Abs => return listed(known::PLIST2_OF_LIST),
            Form::ListC if phase == Phase::Abs => return listed(known::PLIST2_OF_LIST_C),
            Form::List => return listed(known::PREPAY2),
            Form::ListC => return listed(known::PREPAY_EACH),
            Form::Plain => build(0, vec![member.clone()]),
            Form::Pair => build(0, vec![part(0, half(0)), part(1, half(1))]),
            Form::Run => cases(vec![(vec![a.clone()], part(0, a.term()))]),
            Form::Tensor => {
                cases(vec![(vec![a.clone(), b.clone()], build(0, vec![part(0, a.term()), part(1, b.term())]))])
            }
            Form::Sum => cases([0, 1].map(|side| (vec![a.clone()], build(side, vec![part(side, a.term())]))).into()),
            Form::Lazy => lazy_pair([0, 1].map(|side| part(side, half(side)))),
        };
        Term::new(Node::Ascribe(embedded, self.annotated(amounts)))
    }
}

pub fn constructed(family: Global, index: usize, fields: Vec<Term>) -> Term {
    family.data().map_or(Term::new(Node::Impossible), |data| Term::con(&data.constructors[index], fields))
}

/// A pair of debits in either phase, where a debit is a map from `Top`.
pub fn lazy_pair(halves: [Term; 2]) -> Term {
    let owed = |half| {
        let credits = Var::untyped("credits");
        Term::lam(Mode::Linear, &credits, single_arm(known::TOP, credits.term(), known::TOP.call([]), Vec::new(), half))
    };
    Term::new(Node::Tuple(Some(known::WITH.global()), halves.map(owed).into()))
}
