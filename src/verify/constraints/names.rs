//! Name constraints, RFC 5280 §4.2.1.10: each name against each issuer's lists.

use super::Link;
use super::subtree::{Form, Place, Subtree};
use crate::Error;
use crate::verify::budget::{CONSTRAINT_BYTES_PER_COMPARISON, Cost, LEAST_ADDRESS_BYTES};
use crate::verify::rejection::list;
use crate::verify::{Reason, Rejection};
use crate::x509::general_name::GeneralName;

/// One permitted or excluded subtree, with the form of the names that it binds.
struct Constraint {
    form: Form,
    subtree: Subtree,
}

impl Constraint {
    /// Reads one of the lists of `issuer`, or rejects it as malformed.
    fn read_all(bases: &[GeneralName], issuer: &Link) -> Result<Vec<Self>, Rejection> {
        let mut constraints = Vec::new();
        for base in bases {
            let (Some(form), Some(subtree)) = (Form::of(base), Subtree::read(base)) else {
                let error = Error::invalid("name constraint", format!("{base} cannot be read"));
                return Err(issuer.reject(Reason::Malformed(error)));
            };
            constraints.push(Self { form, subtree });
        }
        Ok(constraints)
    }
}

/// One issuer's constraints.
struct Lists<'a> {
    issuer: &'a Link,
    permitted: Vec<Constraint>,
    excluded: Vec<Constraint>,
}

impl<'a> Lists<'a> {
    fn read(issuer: &'a Link) -> Result<Self, Rejection> {
        Ok(Self {
            issuer,
            permitted: Constraint::read_all(&issuer.extensions.permitted, issuer)?,
            excluded: Constraint::read_all(&issuer.extensions.excluded, issuer)?,
        })
    }

    /// Whether a name of this form is permitted and not excluded. `place` is `None` for a name that
    /// cannot be read, which no constraint on its form allows.
    fn allow(&self, form: &Form, place: Option<&Place>) -> bool {
        let mut permitted = self.permitted.iter().filter(|one| one.form == *form).peekable();
        let mut excluded = self.excluded.iter().filter(|one| one.form == *form);
        // A form with no permitted subtree is permitted everywhere.
        let is_unlimited = permitted.peek().is_none();
        let Some(place) = place else {
            return is_unlimited && excluded.next().is_none();
        };
        let is_permitted = is_unlimited || permitted.any(|one| one.subtree.holds(place));
        is_permitted && !excluded.any(|one| one.subtree.may_hold(place))
    }

    /// The constraints on names of this form, in words.
    fn describe(&self, form: &Form) -> String {
        let extensions = &self.issuer.extensions;
        let labelled = [("permitted", &extensions.permitted), ("excluded", &extensions.excluded)];
        list(labelled.into_iter().flat_map(|(label, bases)| {
            let of_form = bases.iter().filter(|base| Form::of(base).as_ref() == Some(form));
            of_form.map(move |base| format!("{label} {base}"))
        }))
    }
}

/// The names that stand for a certificate's permitted and excluded subtrees.
fn bases(link: &Link) -> impl Iterator<Item = &GeneralName> {
    link.extensions.permitted.iter().chain(&link.extensions.excluded)
}

/// All that constraints bind: the subject, the e-mail addresses in it, and the alternative names.
fn names_of(link: &Link) -> Vec<GeneralName> {
    let subject = link.certificate.subject();
    let mut names = Vec::new();
    if !subject.rdns().is_empty() {
        names.push(GeneralName::Directory(subject.clone()));
    }
    names.extend(subject.mail_addresses().into_iter().map(GeneralName::Email));
    names.extend_from_slice(&link.extensions.alternative_names);
    names
}

/// The work of [`check`]: each name is read once, and compared with each constraint above it.
pub(super) fn cost(path: &[Link]) -> Cost {
    let mut comparisons_for_a_name = 0usize;
    let mut cost = Cost::default();
    for link in path.iter().rev() {
        if comparisons_for_a_name > 0 {
            let subject = link.certificate.subject();
            let names = &link.extensions.alternative_names;
            // The subject, as many addresses as would fit in it, and the alternative names.
            let count = 1 + subject.as_der().len() / LEAST_ADDRESS_BYTES + names.len();
            let weight = subject.weight() + names.iter().map(GeneralName::weight).sum::<usize>();
            cost += Cost::comparisons(count.saturating_mul(comparisons_for_a_name));
            cost += Cost::parsing(weight);
        }
        for weight in bases(link).map(GeneralName::weight) {
            comparisons_for_a_name += 1 + weight / CONSTRAINT_BYTES_PER_COMPARISON;
            cost += Cost::parsing(weight);
        }
    }
    cost
}

/// Checks each name on `path` against the constraints above it. `path` starts with the certificate
/// and ends with its anchor, whose constraints count too.
pub(super) fn check(path: &[Link]) -> Result<(), Rejection> {
    let mut above: Vec<Lists<'_>> = Vec::new();
    for (index, link) in path.iter().enumerate().rev() {
        let is_issuer = index > 0;
        // RFC 5280 §6.1.3 (b) and (c) spare the names of a self-issued intermediate.
        let is_exempt = || is_issuer && link.certificate.is_self_issued();
        if !above.is_empty() && !is_exempt() {
            for name in names_of(link) {
                check_name(link, &name, &above)?;
            }
        }
        if is_issuer && bases(link).next().is_some() {
            above.push(Lists::read(link)?);
        }
    }
    Ok(())
}

/// Checks one name of `link` against the constraints of all issuers above it.
fn check_name(link: &Link, name: &GeneralName, above: &[Lists<'_>]) -> Result<(), Rejection> {
    let Some(form) = Form::of(name) else {
        let error = Error::invalid("name", format!("its {name} has no type"));
        return Err(link.reject(Reason::Malformed(error)));
    };
    let check_as = |form: &Form, place: Option<Place>| {
        for lists in above {
            if !lists.allow(form, place.as_ref()) {
                let remark = if place.is_some() { "" } else { ", which cannot be compared" };
                return Err(link.reject(Reason::NameConstraint {
                    names: format!("{name}{remark}"),
                    constraints: lists.describe(form),
                }));
            }
        }
        Ok(())
    };
    check_as(&form, Place::read(name))?;
    // RFC 9598 §6: constraints on e-mail addresses bind this otherName too.
    if form.is_utf8_mailbox() {
        check_as(&Form::Email, Place::read_utf8_mailbox(name))?;
    }
    Ok(())
}
