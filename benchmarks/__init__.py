"""Speed, memory and accuracy on the virtual bench. docs/performance.md has the results."""
