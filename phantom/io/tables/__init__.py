"""Files as columns of numbers, whatever wrote them. What the columns mean is left to `recordings`."""
