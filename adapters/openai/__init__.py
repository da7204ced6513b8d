"""OpenAI-compatible chat completions: Ollama, vLLM, Yandex's newer models and others."""
