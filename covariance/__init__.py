"""Covariance functions, their online estimation, and collocation. Arrays in, arrays out."""
