from scintrtk_edge.files.fields import *  # noqa: F403
