"""Tests of the residuals, and the tables that judge them."""
