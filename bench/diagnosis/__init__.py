"""What a board's netlist says about its faults and its limits. docs/diagnosis.md has the method."""
