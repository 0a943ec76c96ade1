"""From settings and plugins to the checked parts of one solve."""

from laroute.assembly.assemble import Assembly, Selected, assemble
from laroute.assembly.config import Config, load_config, nest_settings

__all__ = ["Assembly", "Config", "Selected", "assemble", "load_config", "nest_settings"]
