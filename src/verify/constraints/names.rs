//! Name constraints, RFC 5280 §4.2.1.10: each name against each issuer's lists.

use super::Link;
use super::subtree::{Form, Place, Subtree};
use crate::Error;
use crate::verify::budget::Cost;
use crate::verify::rejection::list;
use crate::verify::{Reason, Rejection};
use crate::x509::general_name::GeneralName;

/// One issuer's constraints.
struct Lists<'a> {
    issuer: &'a Link,
    permitted: Vec<(Form, Subtree)>,
    excluded: Vec<(Form, Subtree)>,
}

impl<'a> Lists<'a> {
    fn read(issuer: &'a Link) -> Result<Self, Rejection> {
        let read = |base: &GeneralName| {
            Form::of(base).zip(Subtree::read(base)).ok_or_else(|| {
                let error = Error::invalid("name constraint", format!("{base} cannot be read"));
                issuer.reject(Reason::Malformed(error))
            })
        };
        Ok(Self {
            issuer,
            permitted: issuer.extensions.permitted.iter().map(read).collect::<Result<_, _>>()?,
            excluded: issuer.extensions.excluded.iter().map(read).collect::<Result<_, _>>()?,
        })
    }

    /// `place` is `None` for a name that cannot be read, which no constraint on its form allows.
    fn allow(&self, form: &Form, place: Option<&Place>) -> bool {
        let mut permitted = self.permitted.iter().filter(|(own, _)| own == form).peekable();
        let mut excluded = self.excluded.iter().filter(|(own, _)| own == form);
        let is_permitted = permitted.peek().is_none()
            || permitted.any(|(_, subtree)| place.is_some_and(|place| subtree.holds(place)));
        is_permitted
            && !excluded.any(|(_, subtree)| place.is_none_or(|place| subtree.may_hold(place)))
    }

    fn refusal(
        &self,
        link: &Link,
        name: &GeneralName,
        form: &Form,
        is_readable: bool,
    ) -> Rejection {
        let extensions = &self.issuer.extensions;
        let labelled = [("permitted", &extensions.permitted), ("excluded", &extensions.excluded)];
        let binding = labelled.into_iter().flat_map(|(label, bases)| {
            let of_form = bases.iter().filter(|base| Form::of(base).as_ref() == Some(form));
            of_form.map(move |base| format!("{label} {base}"))
        });
        link.reject(Reason::NameConstraint {
            names: format!("{name}{}", if is_readable { "" } else { ", which cannot be compared" }),
            constraints: list(binding),
        })
    }
}

fn bases(link: &Link) -> impl Iterator<Item = &GeneralName> {
    link.extensions.permitted.iter().chain(&link.extensions.excluded)
}

/// The subject, the addresses in it, and the alternative names.
fn names_of(link: &Link) -> Vec<GeneralName> {
    let subject = link.certificate.subject();
    let directory = (!subject.rdns().is_empty()).then(|| GeneralName::Directory(subject.clone()));
    let addresses = subject.mail_addresses().into_iter().map(GeneralName::Email);
    directory
        .into_iter()
        .chain(addresses)
        .chain(link.extensions.alternative_names.clone())
        .collect()
}

/// Each name is read once, and compared with each constraint above it.
pub(super) fn cost(path: &[Link]) -> Cost {
    /// No attribute with an e-mail address is shorter, and each such address is a name too.
    const LEAST_ADDRESS_BYTES: usize = 16;
    /// A long constraint counts as one more comparison for each so many bytes.
    const BYTES_PER_COMPARISON: usize = 256;
    let mut comparisons_for_a_name = 0usize;
    let mut cost = Cost::default();
    for link in path.iter().rev() {
        if comparisons_for_a_name > 0 {
            let subject = link.certificate.subject();
            let names = &link.extensions.alternative_names;
            let count = 1 + subject.as_der().len() / LEAST_ADDRESS_BYTES + names.len();
            let weight = subject.weight() + names.iter().map(GeneralName::weight).sum::<usize>();
            cost += Cost::comparisons(count.saturating_mul(comparisons_for_a_name));
            cost += Cost::parsing(weight);
        }
        for weight in bases(link).map(GeneralName::weight) {
            comparisons_for_a_name += 1 + weight / BYTES_PER_COMPARISON;
            cost += Cost::parsing(weight);
        }
    }
    cost
}

/// `path` starts with the certificate and ends with its anchor, whose constraints count too.
pub(super) fn check(path: &[Link]) -> Result<(), Rejection> {
    let mut above: Vec<Lists<'_>> = Vec::new();
    for (index, link) in path.iter().enumerate().rev() {
        if !above.is_empty() && (index == 0 || !link.certificate.is_self_issued()) {
            for name in names_of(link) {
                check_name(link, &name, &above)?;
            }
        }
        if index > 0 && bases(link).next().is_some() {
            above.push(Lists::read(link)?);
        }
    }
    Ok(())
}

fn check_name(link: &Link, name: &GeneralName, above: &[Lists<'_>]) -> Result<(), Rejection> {
    let own_form = Form::of(name).ok_or_else(|| {
        link.reject(Reason::Malformed(Error::invalid("name", format!("its {name} has no type"))))
    })?;
    // RFC 9598 §6: constraints on e-mail addresses bind this otherName too.
    let mut as_mail = None;
    if own_form.is_utf8_mailbox() {
        as_mail = Some((Form::Email, Place::read_utf8_mailbox(name)));
    }
    for (form, place) in [(own_form, Place::read(name))].into_iter().chain(as_mail) {
        if let Some(lists) = above.iter().find(|lists| !lists.allow(&form, place.as_ref())) {
            return Err(lists.refusal(link, name, &form, place.is_some()));
        }
    }
    Ok(())
}
