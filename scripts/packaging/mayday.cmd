@echo off
setlocal
if not defined MAYDAY_MODELS set "MAYDAY_MODELS=%ProgramData%\MAYDAY Listener\models"
"%~dp0runtime\python.exe" -m listener %*
