"""The engine on Ray. Only this folder imports it."""
