"""Neural models. Only this folder imports PyTorch, which is optional."""
