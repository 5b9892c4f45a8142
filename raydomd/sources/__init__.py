"""Where the learners' losses come from. Each source declares its keys, and describes itself."""
