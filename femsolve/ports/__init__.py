"""Wave, lumped and Floquet ports, and the changes of reference that follow a solve."""
