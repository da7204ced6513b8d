"""Yandex Foundation Models, through its REST completion API."""
