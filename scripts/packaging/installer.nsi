; Built by `python -m scripts.packaging`, which defines VERSION, STAGE and OUT, and perhaps CAREFUL and QUICK.
; Whatever is more than copying files is in listener/windows/installing.py.

Target amd64-unicode
!ifdef QUICK
  SetCompress off
!else
  SetCompressor /SOLID lzma
!endif

!include FileFunc.nsh
!include LogicLib.nsh
!include MUI2.nsh
!include Sections.nsh
!include WinVer.nsh

!define NAME "MAYDAY Listener"
!define KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\mayday-listener"
!define RUNTIME "$INSTDIR\runtime"
!define HOME "$APPDATA\${NAME}" ; ProgramData, since the context is all users
!define NETSH '"$SYSDIR\netsh.exe" advfirewall firewall'

Name "${NAME}"
OutFile "${OUT}"
InstallDir "$PROGRAMFILES64\${NAME}"
InstallDirRegKey HKLM "${KEY}" InstallLocation
RequestExecutionLevel admin
ManifestDPIAware true
AllowSkipFiles off
BrandingText "${NAME} ${VERSION}"

!define MUI_ICON "${STAGE}/mayday.ico"
!define MUI_UNICON "${STAGE}/mayday.ico"
!define MUI_COMPONENTSPAGE_SMALLDESC
!define MUI_FINISHPAGE_RUN
!define MUI_FINISHPAGE_RUN_TEXT "Start listening, and open the console"
!define MUI_FINISHPAGE_RUN_FUNCTION OpenConsole
!insertmacro MUI_PAGE_LICENSE "${STAGE}/NOTICE.txt"
!insertmacro MUI_PAGE_COMPONENTS
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_COMPONENTS
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

; Leaves its exit status in $0.
!macro Step FOLDER ACTION
  nsExec::ExecToLog '"${FOLDER}\python.exe" -m listener.windows ${ACTION}'
  Pop $0
!macroend

!macro Fail TEXT
  MessageBox MB_ICONSTOP "${TEXT}" /SD IDOK
  SetErrorLevel 2
  Abort
!macroend

; A virus scanner holds new files open for a while.
!macro Move FROM TO
  ${For} $1 1 30
    ClearErrors
    Rename "${FROM}" "${TO}"
    ${IfNot} ${Errors}
      ${Break}
    ${EndIf}
    Sleep 1000
  ${Next}
!macroend

; The command line decides, or else the last installation.
!macro Choose SECTION OPTION
  ReadRegStr $1 HKLM "${KEY}" "${OPTION}"
  ${GetParameters} $0
  ${GetOptions} $0 "/${OPTION}=" $2
  ${IfThen} $2 != "" ${|} StrCpy $1 $2 ${|}
  ${If} $1 == "yes"
    !insertmacro SelectSection ${SECTION}
  ${ElseIf} $1 == "no"
    !insertmacro UnselectSection ${SECTION}
  ${ElseIf} $1 != ""
    !insertmacro Fail "/${OPTION}= takes yes or no."
  ${EndIf}
!macroend

Var SetUp

Section "The listener" Listener
  SectionIn RO
  ; The old version listens on until the new one has been unpacked and tried.
  RMDir /r "${RUNTIME}.new"
  RMDir /r "${RUNTIME}.old"
  SetOutPath "${RUNTIME}.new"
  File /r "${STAGE}/runtime/*"
  !ifdef CAREFUL
    RMDir /r "${HOME}\models\careful.new"
    SetOutPath "${HOME}\models\careful.new"
    File "${CAREFUL}/*"
  !endif
  SetOutPath "$INSTDIR"
  DetailPrint "Trying it on a recorded MAYDAY"
  !insertmacro Step "${RUNTIME}.new" try-out
  ${If} $0 != 0
    RMDir /r "${RUNTIME}.new"
    RMDir /r "${HOME}\models\careful.new"
    !insertmacro Fail "The listener does not work on this computer, so nothing was changed. Show details says why."
  ${EndIf}

  ${If} ${FileExists} "${RUNTIME}\*"
    DetailPrint "Stopping the old version"
    !insertmacro Step "${RUNTIME}" stop-all
    !insertmacro Move "${RUNTIME}" "${RUNTIME}.old"
  ${EndIf}
  !insertmacro Move "${RUNTIME}.new" "${RUNTIME}"
  ${If} ${FileExists} "${RUNTIME}.new\*"
    Rename "${RUNTIME}.old" "${RUNTIME}"
    !insertmacro Fail "Another program is using $INSTDIR. The radio is NOT being heard. Restart the computer, and run this again."
  ${EndIf}
  !ifdef CAREFUL
    RMDir /r "${HOME}\models\careful"
    !insertmacro Move "${HOME}\models\careful.new" "${HOME}\models\careful"
    ${If} ${FileExists} "${HOME}\models\careful.new\*"
      MessageBox MB_ICONEXCLAMATION "The large model could not be put in place. Run this again later." /SD IDOK
      SetErrorLevel 3
    ${EndIf}
  !endif

  File "${STAGE}/mayday.ico" "${STAGE}/NOTICE.txt" mayday.cmd
  WriteUninstaller "$INSTDIR\Uninstall.exe"
  WriteRegStr HKLM "${KEY}" DisplayName "${NAME}"
  WriteRegStr HKLM "${KEY}" DisplayVersion "${VERSION}"
  WriteRegStr HKLM "${KEY}" DisplayIcon "$INSTDIR\mayday.ico"
  WriteRegStr HKLM "${KEY}" InstallLocation "$INSTDIR"
  WriteRegStr HKLM "${KEY}" UninstallString '"$INSTDIR\Uninstall.exe"'
  WriteRegStr HKLM "${KEY}" QuietUninstallString '"$INSTDIR\Uninstall.exe" /S'
  WriteRegDWORD HKLM "${KEY}" NoModify 1
  WriteRegDWORD HKLM "${KEY}" NoRepair 1
  CreateShortcut "$DESKTOP\${NAME}.lnk" "${RUNTIME}\pythonw.exe" "-m listener.windows open" "$INSTDIR\mayday.ico"
  CreateShortcut "$SMPROGRAMS\${NAME}.lnk" "${RUNTIME}\pythonw.exe" "-m listener.windows open" "$INSTDIR\mayday.ico"
  CreateShortcut "$SMPROGRAMS\Stop ${NAME}.lnk" "${RUNTIME}\pythonw.exe" "-m listener.windows stop" "$INSTDIR\mayday.ico"

  ; As it is without the two options.
  StrCpy $SetUp set-up-shortcut
  WriteRegStr HKLM "${KEY}" Service no
  WriteRegStr HKLM "${KEY}" Firewall no
  nsExec::Exec '${NETSH} delete rule name="${NAME}"'
  Pop $0
SectionEnd

Section /o "Listen whenever the computer is on" Service
  StrCpy $SetUp set-up-service
  WriteRegStr HKLM "${KEY}" Service yes
SectionEnd

Section "Let this network reach it" Firewall
  nsExec::ExecToLog '${NETSH} add rule name="${NAME}" dir=in action=allow program="${RUNTIME}\python.exe" \
    profile=private,domain remoteip=localsubnet'
  Pop $0
  WriteRegStr HKLM "${KEY}" Firewall yes
SectionEnd

Section
  !insertmacro Step "${RUNTIME}" $SetUp
  RMDir /r "${RUNTIME}.old"
  ${If} $0 != 0
    !insertmacro Fail "The listener is installed, but could not be set up. The radio is NOT being heard. Show details says why."
  ${EndIf}
SectionEnd

!insertmacro MUI_FUNCTION_DESCRIPTION_BEGIN
  !insertmacro MUI_DESCRIPTION_TEXT ${Listener} "The program and its shortcuts. Your data and settings are kept."
  !insertmacro MUI_DESCRIPTION_TEXT ${Service} "It runs as a Windows service, even after a restart with nobody signed in."
  !insertmacro MUI_DESCRIPTION_TEXT ${Firewall} "A firewall rule, for a recorder or a tablet on your own private network."
!insertmacro MUI_FUNCTION_DESCRIPTION_END

Function .onInit
  SetShellVarContext all
  ${IfNot} ${AtLeastWin10}
    !insertmacro Fail "${NAME} needs Windows 10 or later."
  ${EndIf}
  !insertmacro Choose ${Service} Service
  !insertmacro Choose ${Firewall} Firewall
FunctionEnd

Function OpenConsole
  ; Through Explorer, so that neither the listener nor the browser runs as an administrator.
  Exec '"$WINDIR\explorer.exe" "$SMPROGRAMS\${NAME}.lnk"'
FunctionEnd

Section "un.The listener"
  SectionIn RO
  !insertmacro Step "${RUNTIME}" stop-all
  !insertmacro Step "${RUNTIME}" remove-service
  nsExec::Exec '${NETSH} delete rule name="${NAME}"'
  Pop $0
  Delete "$DESKTOP\${NAME}.lnk"
  Delete "$SMPROGRAMS\${NAME}.lnk"
  Delete "$SMPROGRAMS\Stop ${NAME}.lnk"
  RMDir /r "${RUNTIME}"
  RMDir /r "${RUNTIME}.new"
  RMDir /r "${RUNTIME}.old"
  Delete "$INSTDIR\mayday.ico"
  Delete "$INSTDIR\mayday.cmd"
  Delete "$INSTDIR\NOTICE.txt"
  Delete "$INSTDIR\Uninstall.exe"
  RMDir "$INSTDIR"
  DeleteRegKey HKLM "${KEY}"
SectionEnd

Section /o "un.Also delete every record, clip and setting" DeleteData
  RMDir /r "${HOME}"
SectionEnd

Function un.onInit
  SetShellVarContext all
  !insertmacro Choose ${DeleteData} DeleteData
FunctionEnd
