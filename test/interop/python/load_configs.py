"""Gives each config to the Python agent's own start-up code, and prints which ones it takes.

Standard input is a JSON list of YAML texts. The last line of the output is a JSON list that has
null for a config that the agent starts with, and otherwise the error. Nothing is connected to.
"""

import json
import sys
from pathlib import Path

from waldur_site_agent.common import utils


def error_of(text):
    file = Path("config.yaml")
    file.write_text(text, encoding="utf-8")
    # The log buffer is set up once in a process, so it would keep the first config's level.
    utils.get_log_buffer_manager().__init__()
    try:
        configuration = utils.load_configuration(str(file))
        utils.setup_log_shippers(configuration)
        for offering in configuration.offerings:
            if offering.order_processing_backend:
                utils.get_backend_for_offering(offering, "order_processing_backend")
    except Exception as error:
        return str(error) or type(error).__name__
    return None


print(json.dumps([error_of(text) for text in json.load(sys.stdin)]))
