//! Rule *sizes*: which terms are known to be no larger than a parameter of the definition being checked.

use std::rc::Rc;

use super::{Calls, Checker, Descent, Family, Global, Match, Mode, Node, Sort, Subject, Term, Value, Var, limits};

/// A bound on a term's size: it is no larger than a parameter, or strictly smaller.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Size {
    pub parameter: usize,
    /// Which component of that parameter, if it is a tuple.
    pub path: Path,
    pub is_strict: bool,
    /// The size of a proof is the height of the least derivation of its proposition, so it belongs to
    /// the type as it was declared, and must not follow the proof into any other type.
    pub is_proof: bool,
    /// The one order in which the bound holds, unless it holds in both.
    pub only_in: Option<Order>,
    /// The match that exposed it.
    pub site: Option<usize>,
}

/// The two ways to give every value a size. A block of definitions must descend in one of them throughout.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    /// By constructors, down to the members of quotients, which have no parts. No charge changes it, so it holds
    /// of every form that a computation can be taken apart in.
    Shape,
    /// By the lowest way of writing the value. Only a proof may choose that one, and a charge may lower it.
    Height,
}

impl Size {
    pub fn holds_in(self, order: Order) -> bool {
        self.only_in.is_none_or(|only| only == order)
    }

    /// The bound after a step that is valid only in this order.
    fn within(self, order: Option<Order>) -> Option<Size> {
        order.is_none_or(|order| self.holds_in(order)).then_some(Size { only_in: self.only_in.or(order), ..self })
    }
}

/// The variable that a term is no larger than.
#[derive(Clone, Copy)]
struct Origin {
    pub slot: usize,
    /// The match whose scrutinee the term builds again.
    pub site: Option<usize>,
    /// It was built again from what a computation's arm was given, so only its shape is the same.
    pub by_shape: bool,
}

impl Origin {
    fn around(self, parts: &[Origin]) -> Origin {
        Origin { by_shape: self.by_shape || parts.iter().any(|part| part.by_shape), ..self }
    }
}

/// A sequence of projections, as digits; 0 is the whole.
pub(super) type Path = usize;

/// A parameter or an argument, or a component of one.
pub(super) type Position = (usize, Path);

pub(super) const PATH_BASE: usize = 16;

pub(super) fn deeper(path: Path, index: usize) -> Option<Path> {
    (index + 1 < PATH_BASE && path < PATH_BASE.pow(3)).then(|| path * PATH_BASE + index + 1)
}

/// A match in the body being checked.
#[derive(Default)]
pub(super) struct Site {
    pub size: Option<Size>,
    /// The one field that is no larger than a parameter, when the scrutinee releases a credit.
    pub released: Option<(Size, usize)>,
    /// The slot that holds the scrutinee, or the credit that it releases, if that is a variable.
    origin: Option<Origin>,
    /// While one of its arms is being checked: the constructor, and the slot of its first field.
    pub arm: Option<(Global, usize)>,
    pub may_teach_numbers: bool,
    pub is_descended: bool,
    pub code: Option<Rc<Match>>,
}

fn unmarked(term: &Term) -> &Term {
    if let Node::Proof(inner) = term.node() { inner } else { term }
}

impl Calls {
    pub fn enter_arm(&mut self, site: usize, subject: &Subject, index: usize, first_slot: usize) {
        let Family::Data(family) = &subject.family else { return };
        self.sites[site].arm = family.data().map(|data| (data.constructors[index].clone(), first_slot));
    }

    pub fn field_size(&self, site: usize, subject: &Subject, index: usize, position: usize) -> Option<Size> {
        if let Some((size, contents)) = self.sites[site].released {
            return (position == contents).then_some(Size { site: Some(site), ..size });
        }
        let size = Size { site: Some(site), ..self.sites[site].size? };
        let Family::Data(family) = &subject.family else { return Some(size) };
        let field = family.data()?.constructors[index].fields()[position].clone();
        (if size.is_proof { field.is_recursive } else { !field.is_proof }).then_some(Size { is_strict: true, ..size })
    }

    pub fn descents(&self) -> Vec<Descent> {
        let descent =
            |site: &Site| Some(Descent { code: site.code.clone()?, parameter: site.size.map(|size| size.parameter) });
        self.sites.iter().filter(|site| site.is_descended).filter_map(descent).collect()
    }

    pub fn descend_through(&mut self, mut site: Option<usize>) {
        while let Some(index) = site {
            self.sites[index].is_descended = true;
            site =
                self.sites[index].size.or(self.sites[index].released.map(|found| found.0)).and_then(|size| size.site);
        }
    }
}

impl Checker {
    pub fn open_site(&mut self, subject: &Subject, scrutinee: &Term, is_proof: bool) -> usize {
        let is_quotient = matches!(subject.family, Family::Data(_)) && subject.equations() > 0;
        let is_opaque = is_quotient && !is_proof;
        if is_quotient {
            self.calls.hint =
                Some("a part of a quotient is smaller only in a theorem, and only in a match that is a proof");
        }
        let (sort, site) = (subject.family.sort(), self.calls.sites.len());
        let by_shape = sort == Sort::Comp && !is_proof;
        let order = if is_quotient { Some(Order::Height) } else { by_shape.then_some(Order::Shape) };
        let size = self.size_of(scrutinee).filter(|size| match subject.family {
            _ if is_opaque => false,
            Family::Data(_) if sort == Sort::Prop => {
                size.is_proof && self.derives(scrutinee, &self.machine.force(&subject.ty))
            }
            Family::Data(_) => !size.is_proof,
            _ => !size.is_proof && self.machine.credit_of(subject).is_some(),
        });
        let size = size.and_then(|size| size.within(order));
        let may_teach_numbers = matches!(&subject.family, Family::Data(family)
            if *family == self.machine.builtins.nat || family.data().is_some_and(|data| data.indices > 0));
        let is_tuple = (sort, subject.family.points(), subject.equations()) == (Sort::Comp, 1, 0);
        let opened = self.opened_credit(scrutinee).filter(|_| is_tuple && size.is_none());
        let released = opened.and_then(|(size, field)| Some((size.within(order)?, field?)));
        let whole = match scrutinee.node() {
            Node::App(_, arguments) if released.is_some() => arguments.last().map(|last| &last.1),
            _ => Some(scrutinee),
        };
        let origin = whole.and_then(|whole| self.origin_of(whole)).filter(|_| !is_opaque);
        let origin = origin.map(|origin| Origin { site: Some(site), by_shape: origin.by_shape || by_shape, ..origin });
        self.calls.sites.push(Site { size, released, origin, may_teach_numbers, ..Site::default() });
        self.calls.open_sites.push(site);
        site
    }

    /// Whether a proof that has a size was declared to prove this very proposition, and not just an equal one.
    pub fn derives(&self, proof: &Term, proposition: &Value) -> bool {
        let written = |ty: &Value| self.machine.written_data(ty);
        let both = self.declared_type(proof).as_ref().and_then(written).zip(written(proposition));
        both.is_some_and(|(declared, wanted)| self.machine.conv(&declared, &wanted))
    }

    /// Whether a proof that has a size may be taken at another type than its own, if it is ascribed this one.
    pub fn loses_size(&self, proof: &Term, ty: &Value) -> bool {
        let is_data = |own: Value| self.machine.force(&own).head_global().is_some_and(|head| head.data().is_some());
        self.size_of(proof).is_some_and(|size| size.is_proof)
            && !(self.declared_type(proof).is_some_and(is_data) && self.derives(proof, ty))
    }

    fn declared_type(&self, proof: &Term) -> Option<Value> {
        match unmarked(proof).node() {
            _ if !limits::tick() => None,
            Node::Bound(index) => Some(self.slots[self.slots.len() - 1 - *index as usize].ty.clone()),
            Node::App(head, arguments) => arguments.iter().try_fold(self.declared_type(head)?, |ty, (_, argument)| {
                self.machine.written_result(&ty, self.eval(argument))
            }),
            _ => None,
        }
    }

    /// The variable that a term is, or that it rebuilds from the fields of a match, with that match.
    fn origin_of(&self, term: &Term) -> Option<Origin> {
        match term.node() {
            Node::Bound(index) => {
                Some(Origin { slot: self.slots.len() - 1 - *index as usize, site: None, by_shape: false })
            }
            Node::Con(constructor, fields) if limits::tick() && !self.calls.open_sites.is_empty() => {
                let parts: Vec<Origin> =
                    fields.iter().map(|field| self.origin_of(unmarked(field))).collect::<Option<_>>()?;
                self.calls.open_sites.iter().rev().find_map(|&index| {
                    let site = &self.calls.sites[index];
                    let (matched, first) = site.arm.clone()?;
                    (site.released.is_none()
                        && matched == *constructor
                        && parts.iter().map(|part| part.slot).eq(first..first + parts.len()))
                    .then_some(site.origin?.around(&parts))
                })
            }
            // A credit that is stored again around its own contents.
            Node::App(head, arguments) => {
                let ((Mode::Linear, contents), earlier) = arguments.split_last()? else { return None };
                let part = self.origin_of(contents)?;
                let holds_contents = |index: &&usize| {
                    let site = &self.calls.sites[**index];
                    matches!((site.released, &site.arm), (Some((_, field)), Some((_, first))) if first + field == part.slot)
                };
                let index = *self.calls.open_sites.iter().find(holds_contents)?;
                let var = Var::untyped("a").to_value();
                let function = self.eval(&head.clone().app(earlier.iter().cloned()));
                let stored = self.machine.apply(function, Mode::Linear, var.clone());
                self.only_stores(&stored, &var).then_some(self.calls.sites[index].origin?.around(&[part]))
            }
            _ => None,
        }
    }

    /// Whether a computation is always the given one, up to charges and credits.
    fn only_stores(&self, stored: &Value, contents: &Value) -> bool {
        let machine = &self.machine;
        let body = machine.force(stored).uncharged().1;
        let credit = || {
            machine.abstraction(Value::Invalid, &machine.type_of(&body)?).and_then(|found| machine.credit_of(&found))
        };
        match (machine.as_inj(&body), machine.blocker(&body)) {
            _ if !limits::tick() => false,
            (Some(inner), _) => credit().is_some() && self.only_stores(&inner, contents),
            (_, Some(case)) => machine.in_every_case(&case, &|| self.only_stores(stored, contents)),
            _ => body.same(contents),
        }
    }

    pub fn size_of(&self, term: &Term) -> Option<Size> {
        match unmarked(term).node() {
            _ if !limits::tick() => None,
            Node::Bound(_) | Node::Con(..) => {
                let origin = self.origin_of(unmarked(term))?;
                let size = self.slots[origin.slot].size.filter(|size| origin.site.is_none() || !size.is_proof)?;
                Size { site: origin.site.or(size.site), ..size }.within(origin.by_shape.then_some(Order::Shape))
            }
            Node::Project(_, index, tuple) => {
                let size = self.size_of(tuple).filter(|size| !size.is_proof)?;
                // Only the parameter itself has these components; a part of it is merely no larger.
                let is_exact = !size.is_strict && size.site.is_none() && self.is_parameter(tuple);
                Some(Size { path: deeper(size.path, *index).filter(|_| is_exact).unwrap_or(size.path), ..size })
            }
            Node::Charge(_, body) | Node::Assume(_, body) => self.size_of(body).filter(|size| !size.is_proof),
            Node::App(head, _) => match self.size_of(head) {
                Some(size) => size.is_strict.then_some(size),
                None => self.opened_credit(term).and_then(|(size, field)| field.is_none().then_some(size)),
            },
            _ => None,
        }
    }

    /// For a homomorphism applied to a credit `p`: the size of `p`, if the result is the credit's contents
    /// up to a charge, as with `spend c p`, or else the field of the result that always holds them.
    fn opened_credit(&self, term: &Term) -> Option<(Size, Option<usize>)> {
        let Node::App(head, arguments) = term.node() else { return None };
        let ((Mode::Linear, paid), earlier) = arguments.split_last()? else { return None };
        let size = self.size_of(paid).filter(|size| !size.is_proof)?;
        let machine = &self.machine;
        let function = self.eval(&head.clone().app(earlier.iter().cloned()));
        let Value::Pi(pi) = machine.force_keep(&machine.type_of(&function)?) else { return None };
        let credit = machine.abstraction(Value::Invalid, &pi.domain)?;
        machine.credit_of(&credit)?;
        let place_in_arm = |index| {
            machine.scoped(|| {
                let arm = machine.open_arm(&credit, index, false, &[])?;
                let contents = arm.fields[0].1.to_value();
                Some(match machine.force(&machine.apply(function.clone(), Mode::Linear, arm.pattern)).uncharged().1 {
                    Value::Con(con) => con.fields.iter().position(|field| field.same(&contents)).map(Some),
                    other => other.same(&contents).then_some(None),
                })
            })
        };
        let place = place_in_arm(0)??;
        place_in_arm(1).is_none_or(|other| other == Some(place)).then_some((size, place))
    }

    /// Whether a term that is no larger than a parameter is that parameter or a component of it.
    fn is_parameter(&self, term: &Term) -> bool {
        match term.node() {
            Node::Project(_, index, tuple) => deeper(0, *index).is_some() && self.is_parameter(tuple),
            Node::Bound(_) => self.calls.parameters.iter().any(|parameter| parameter.0.same(&self.eval(term))),
            _ => false,
        }
    }
}
