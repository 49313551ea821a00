"""Value Change Dumps from simulators and analyzers."""
