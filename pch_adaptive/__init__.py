from pch_adaptive.runtime.controller import Controller
