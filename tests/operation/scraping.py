"""Reads /metrics as Prometheus does."""

from prometheus_client.parser import text_string_to_metric_families


def scrape(client, **query):
    """{(name without its prefix, *label values by label name): value}"""
    answer = client.get("/metrics", params=query)
    assert answer.headers["content-type"].startswith("text/plain; version=0.0.4")
    return {
        (
            each.name.removeprefix("loadmix_"),
            *dict(sorted(each.labels.items())).values(),
        ): each.value
        for family in text_string_to_metric_families(answer.text)
        for each in family.samples
    }
