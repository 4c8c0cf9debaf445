"""Every kind of finding, declared once. `docs/troubleshooting.md` lists the same."""

from kf_estimator.health.catalogue import agreement, content, delivery
from kf_estimator.health.findings import Kind

KINDS = {
    each.code: each
    for group in (delivery, content, agreement)
    for each in vars(group).values()
    if isinstance(each, Kind)
}
