"""What `init` writes, as tables that a test can change."""

import tomllib

from gateway.settings.starter import writing
from gateway.settings.starter.providers import example_provider, rivals


def starter_tables(number_of_rivals=1, **autopilot):
    own = [example_provider()]
    text = writing.configuration(own, rivals(number_of_rivals, own), writing.Choices())
    tables = tomllib.loads(text)
    tables["autopilot"] |= autopilot
    return tables
