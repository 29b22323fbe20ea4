"""The figures of Wan and Zhang's paper on the infinite variance problem, from our own runs."""
