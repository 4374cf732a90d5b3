//! Reads declarations back as items.

use super::matches::Row;
use super::naming::{Path, Written, short_name, written};
use super::{Names, Reader, build};
use crate::kernel::{Global, Mode, Node, Term, Var};
use crate::syntax::tree::{
    Binder, Body, Clause, Data, Definition, DefinitionKeyword, Item, ItemKind, Member, Record, Span,
};

fn item(kind: ItemKind) -> Item {
    Item::new(Span::default(), kind)
}

fn parameters(mut term: &Term) -> (Vec<(Mode, &Var)>, &Term) {
    let mut parameters = Vec::new();
    while let Node::Lam(mode, var, body) = term.node() {
        parameters.push((*mode, var));
        term = body;
    }
    (parameters, term)
}

/// A function as clauses, with a pattern for each parameter.
pub fn clauses(function: &Term, names: &dyn Names) -> Vec<Clause> {
    let mut reader = Reader::new(&[function], names, None);
    let (parameters, body) = parameters(function);
    let columns: Vec<&Var> = parameters.iter().map(|(_, var)| *var).collect();
    let rows = reader.rows(Row::new(&columns), body, true);
    rows.iter().map(|(row, body)| reader.written_clause(&columns, row, body)).collect()
}

/// The type, the body and the measure are separate terms, each with its own variables for the parameters.
pub fn definition(
    keyword: DefinitionKeyword,
    global: Global,
    (ty, body, measure): (&Term, &Term, Option<&Term>),
    names: &dyn Names,
) -> Item {
    let own = Term::global(&global);
    let terms: Vec<&Term> = [ty, body, &own].into_iter().chain(measure).collect();
    let mut reader = Reader::new(&terms, names, None);
    let body = super::matches::bare(body);
    let (all, inner) = parameters(body);
    let columns: Vec<&Var> = all.iter().map(|(_, var)| *var).collect();
    let (measured, measure) = measure.map(parameters).unzip();
    let measured = measured.unwrap_or_default();

    // The parameters before the first that a clause takes apart go before the colon.
    let rows = reader.rows(Row::new(&columns[measured.len().min(columns.len())..]), inner, true);
    let is_matched =
        |var: &Var| rows.iter().any(|(row, _)| row.refines(var)) || reader.survey.splits(var, &Path::whole(var));
    let leading =
        all.iter().enumerate().take_while(|(index, (_, var))| *index < measured.len() || !is_matched(var)).count();
    let (mut binders, mut ty, mut rest) = (Vec::new(), ty, body);
    while let (
        Node::Pi(mode @ (Mode::Explicit | Mode::Implicit), formal, domain, codomain, _),
        Node::Lam(_, var, inner),
    ) = (ty.node(), rest.node())
        && binders.len() < leading
    {
        let domain_expr = reader.expr(domain);
        let is_named = matches!(written(var, &Path::whole(var)), Written::Name(_)) || !reader.survey.mentions(formal);
        let name = reader.bind(if is_named { var } else { formal });
        for alias in [var, formal].into_iter().chain(measured.get(binders.len()).map(|(_, var)| *var)) {
            reader.naming.alias(alias, name.clone());
            reader.note_sort(alias, domain);
        }
        binders.push(Binder { name: build::ident(&name), implicit: *mode == Mode::Implicit, ty: domain_expr });
        (ty, rest) = (codomain, inner);
    }
    let (ty, measure) = (Some(reader.expr(ty)), measure.map(|measure| reader.expr(measure)));
    let has_clauses = leading < all.len() && all[binders.len()..].iter().all(|(mode, _)| *mode != Mode::Implicit);
    let body = if has_clauses {
        Body::Clauses(
            rows.iter().map(|(row, body)| reader.written_clause(&columns[binders.len()..], row, body)).collect(),
        )
    } else {
        Body::Term(reader.expr(rest))
    };
    item(ItemKind::Definition(Definition { keyword, name: build::ident(&global.name), binders, ty, measure, body }))
}

pub fn axiom(global: Global, ty: &Term, names: &dyn Names) -> Item {
    item(ItemKind::Axiom { name: build::ident(&global.name), binders: Vec::new(), ty: super::expr(ty, names) })
}

/// A data type or a record. `ty` is its own type, and each member comes with its type, all starting with
/// the parameters. A record's one member is its constructor.
pub fn data(global: Global, ty: &Term, members: &[(Global, Term)], names: &dyn Names) -> Item {
    let terms: Vec<&Term> = std::iter::once(ty).chain(members.iter().map(|(_, ty)| ty)).collect();
    let mut reader = Reader::new(&terms, names, None);
    let (count, is_record) = global.data().map_or((0, false), |data| (data.params, data.is_record));
    let mut types: Vec<&Term> = terms.clone();
    let mut params = Vec::new();
    while let Node::Pi(mode, var, domain, _, _) = types[0].node()
        && params.len() < count
    {
        let (ty, name) = (reader.expr(domain), reader.bind(var));
        for member in &mut types {
            if let Node::Pi(_, alias, _, codomain, _) = member.node() {
                reader.naming.alias(alias, name.clone());
                reader.note_sort(alias, domain);
                *member = codomain;
            }
        }
        params.push(Binder { name: build::ident(&name), implicit: *mode == Mode::Implicit, ty });
    }
    let (name, sort) = (build::ident(&global.name), reader.expr(types[0]));
    if !is_record {
        let constructor = |((member, _), ty): (&(Global, Term), &&Term)| Member {
            name: build::ident(short_name(member)),
            doc: None,
            ty: reader.expr(ty),
        };
        let constructors = members.iter().zip(&types[1..]).map(constructor).collect();
        return item(ItemKind::Data(Data { name, params, ty: sort, constructors }));
    }
    let mut fields = Vec::new();
    let mut rest = types.get(1).cloned();
    for field in global.fields() {
        let Some(Node::Pi(_, var, domain, codomain, _)) = rest.map(Term::node) else { break };
        fields.push(Member { name: build::ident(&field.name), doc: None, ty: reader.expr(domain) });
        reader.naming.alias(var, field.name.clone());
        rest = Some(codomain);
    }
    item(ItemKind::Record(Record { name, params, sort, fields }))
}
